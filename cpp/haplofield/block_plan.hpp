// An order for the pools' blocks, and for the rows of each, in which they share their first rows.
//
// Nearby pools have most of their neighbours in common, and the first rows of a triangular factor
// depend on the first rows of the matrix alone. So with the common neighbours first, a block can
// keep that part of the factor of the block before it.
#pragma once

#include <cstddef>
#include <vector>

#include "haplofield/graph.hpp"

namespace haplofield {

class BlockPlan {
 public:
  struct Block {
    int pool;
    int kept;                 // rows in common with the block before, a multiple of 3
    const int* places;        // (neighbour count): each row's place among the pool's neighbours
    const int* pairs;         // as Graph::block_pairs, in this order of rows and into separations()
    int first_new, last_new;  // the range of pairs that no earlier block has
  };

  explicit BlockPlan(const Graph& graph);

  Block operator[](std::size_t step) const {
    return {
        pools_[step], kept_[step],     places_.data() + step * k_, pairs_.data() + step * stride_,
        known_[step], known_[step + 1]};
  }

  // Graph::pairs in the order of first use, which keeps a block's entries close in memory. Pairs 0
  // and 1 stay where they are, and are new to no block.
  const std::vector<Separation>& separations() const { return separations_; }

 private:
  std::size_t k_, stride_;
  std::vector<int> pools_, kept_, places_, pairs_, known_;
  std::vector<Separation> separations_;
};

}  // namespace haplofield
