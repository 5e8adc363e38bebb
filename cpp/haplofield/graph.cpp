#include "haplofield/graph.hpp"

#include <algorithm>
#include <utility>

#include "haplofield/require.hpp"

namespace haplofield {

Graph::Graph(std::vector<Site> sites, Scales scales, int k, std::vector<int> neighbors,
             Covariance covariance)
    : sites_(std::move(sites)),
      scales_(scales),
      covariance_(covariance),
      k_(k),
      neighbors_(std::move(neighbors)) {
  require(!sites_.empty(), "there must be a pool");
  require(scales.space > 0 && scales.time > 0, "the scales must be positive");
  require(k >= 0 && k <= 4096 && neighbors_.size() == sites_.size() * k,
          "neighbors must be (pool, k)");
  for (int d = 0; d < pools(); ++d) {
    const int *first = this->neighbors(d), *last = std::find(first, first + k, -1);
    for (const int* n = first; n != last; ++n) {
      require(*n >= 0 && *n < d && std::find(first, n, *n) == n,
              "neighbors must be distinct earlier pools");
    }
    counts_.push_back(static_cast<int>(last - first));
  }
  index_pairs();
}

void Graph::index_pairs() {
  const std::size_t stride = packed(padded_size(k_ + 1));
  // Pair 1 is infinitely far apart, so the padding of a block is a multiple of the identity.
  pairs_ = {at_year(sites_[0].year, true), {1e100, 1e100}};
  block_pairs_.assign(stride * pools(), 1);
  const auto member = [&](int d, int row) { return row < counts_[d] ? neighbors(d)[row] : d; };
  std::vector<std::vector<std::pair<int, int>>> rows_of(pools());  // each pool's (block, row)
  for (int d = 0; d < pools(); ++d) {
    for (int i = 0; i < padded_size(k_ + 1); ++i) block_pairs_[stride * d + packed(i) + i] = 0;
    for (int i = 0; i <= counts_[d]; ++i) rows_of[member(d, i)].emplace_back(d, i);
  }
  // The pairs of one later pool are numbered together, so a table by the earlier one finds them.
  std::vector<int> index(pools());
  for (int later = 0; later < pools(); ++later) {
    const int first = static_cast<int>(pairs_.size());
    pairs_.push_back(at_year(sites_[later].year, true));
    for (const auto& [d, i] : rows_of[later]) {
      block_pairs_[stride * d + packed(i) + i] = first;
      for (int j = 0; j < counts_[d]; ++j) {
        const int earlier = neighbors(d)[j];
        if (earlier >= later) continue;
        if (index[earlier] < first) {
          index[earlier] = static_cast<int>(pairs_.size());
          pairs_.push_back(scales_.between(sites_[earlier], sites_[later]));
        }
        block_pairs_[stride * d + packed(std::max(i, j)) + std::min(i, j)] = index[earlier];
      }
    }
  }
}

}  // namespace haplofield
