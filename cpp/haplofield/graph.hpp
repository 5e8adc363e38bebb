// Where the pools are, how a field varies between them, and which earlier pools each one is
// conditioned on.
#pragma once

#include <cstddef>
#include <vector>

#include "haplofield/covariance.hpp"
#include "haplofield/ldl.hpp"

namespace haplofield {

class Graph {
 public:
  // neighbors: (pool, k), each row holding distinct earlier pools and then -1.
  Graph(std::vector<Site> sites, Scales scales, int k, std::vector<int> neighbors,
        Covariance covariance = {});

  int pools() const { return static_cast<int>(sites_.size()); }
  int k() const { return k_; }
  const Site& site(int pool) const { return sites_[pool]; }
  const std::vector<Site>& sites() const { return sites_; }
  const Scales& scales() const { return scales_; }
  const Covariance& covariance() const { return covariance_; }
  int neighbor_count(int pool) const { return counts_[pool]; }
  const int* neighbors(int pool) const { return neighbors_.data() + std::size_t(pool) * k_; }

  // Blocks of nearby pools overlap, so the kernel is evaluated once for each distinct pair.
  // Pairs 0 and 1 only pad the blocks: 0 on the diagonal, and 1 off it.
  const std::vector<Separation>& pairs() const { return pairs_; }
  // The pair behind each packed entry of a pool's block: its neighbours in order, then itself.
  const int* block_pairs(int pool) const {
    return block_pairs_.data() + std::size_t(pool) * packed(padded_size(k_ + 1));
  }

 private:
  void index_pairs();

  std::vector<Site> sites_;
  Scales scales_;
  Covariance covariance_;
  int k_;
  std::vector<int> neighbors_, counts_, block_pairs_;
  std::vector<Separation> pairs_;
};

}  // namespace haplofield
