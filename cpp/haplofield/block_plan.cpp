#include "haplofield/block_plan.hpp"

#include <algorithm>
#include <iterator>
#include <utility>

namespace haplofield {

namespace {

// Pools whose blocks follow one another, and the neighbours that they all have.
struct Cluster {
  std::vector<int> pools, common;
};

// Greedily merges clusters that have `least` neighbours in common. Each neighbour's `depth` (pool,
// k) counts the levels at which it was common to its pool's cluster.
void merge(const Graph& graph, int least, std::vector<Cluster>& clusters, std::vector<int>& depth) {
  constexpr std::size_t kMostCandidates = 64;  // through one neighbour: keeps the search linear
  std::vector<std::vector<int>> holders(graph.pools());
  for (int c = static_cast<int>(clusters.size()) - 1; c >= 0; --c) {
    for (const int e : clusters[c].common) holders[e].push_back(c);
  }
  std::vector<char> is_common(graph.pools());
  std::vector<int> overlap(clusters.size()), candidates, both;
  std::vector<Cluster> merged;
  for (Cluster& seed : clusters) {
    if (seed.pools.empty()) continue;
    Cluster cluster = std::exchange(seed, {});
    candidates.clear();
    for (const int e : cluster.common) {
      auto& list = holders[e];
      while (!list.empty() && clusters[list.back()].pools.empty()) list.pop_back();
      for (auto c = list.end() - std::min(list.size(), kMostCandidates); c != list.end(); ++c) {
        if (overlap[*c]++ == 0) candidates.push_back(*c);
      }
    }
    std::sort(candidates.begin(), candidates.end(),
              [&](int a, int b) { return std::pair(overlap[b], a) < std::pair(overlap[a], b); });
    for (const int c : candidates) {
      if (std::exchange(overlap[c], 0) < least) continue;
      Cluster& other = clusters[c];
      both.clear();
      std::set_intersection(cluster.common.begin(), cluster.common.end(), other.common.begin(),
                            other.common.end(), std::back_inserter(both));
      if (static_cast<int>(both.size()) < least) continue;
      cluster.common = both;
      cluster.pools.insert(cluster.pools.end(), other.pools.begin(), other.pools.end());
      other = {};
    }
    for (const int e : cluster.common) is_common[e] = 1;
    for (const int d : cluster.pools) {
      for (int i = 0; i < graph.neighbor_count(d); ++i) {
        depth[std::size_t(d) * graph.k() + i] += is_common[graph.neighbors(d)[i]];
      }
    }
    for (const int e : cluster.common) is_common[e] = 0;
    merged.push_back(std::move(cluster));
  }
  clusters = std::move(merged);
}

}  // namespace

// The last rows cost the most, so the largest overlaps are sought first.
BlockPlan::BlockPlan(const Graph& graph)
    : k_(graph.k()),
      stride_(packed(padded_size(graph.k() + 1))),
      places_(k_ * graph.pools()),
      pairs_(stride_ * graph.pools()) {
  std::vector<Cluster> clusters;
  for (int d = 0; d < graph.pools(); ++d) {
    clusters.push_back({{d}, {graph.neighbors(d), graph.neighbors(d) + graph.neighbor_count(d)}});
    std::sort(clusters.back().common.begin(), clusters.back().common.end());
  }
  std::vector<int> depth(places_.size());
  for (int least = graph.k() / 3 * 3; least > 0; least -= 3) merge(graph, least, clusters, depth);
  for (const Cluster& c : clusters) pools_.insert(pools_.end(), c.pools.begin(), c.pools.end());

  std::vector<int> rows, rows_before, renumbered{0, 1};
  renumbered.resize(graph.pairs().size(), -1);
  separations_.reserve(renumbered.size());
  separations_.assign(graph.pairs().begin(), graph.pairs().begin() + 2);
  known_.push_back(2);
  for (std::size_t step = 0; step < pools_.size(); ++step) {
    const int d = pools_[step], n = graph.neighbor_count(d), *neighbors = graph.neighbors(d);
    const int* depths = depth.data() + d * k_;
    int* places = places_.data() + step * k_;
    for (int i = 0; i < n; ++i) places[i] = i;
    std::sort(places, places + n, [&](int a, int b) {
      return std::pair(depths[b], neighbors[a]) < std::pair(depths[a], neighbors[b]);
    });
    rows.clear();
    for (int i = 0; i < n; ++i) rows.push_back(neighbors[places[i]]);
    const auto differs =
        std::mismatch(rows.begin(), rows.end(), rows_before.begin(), rows_before.end()).first;
    kept_.push_back(static_cast<int>(differs - rows.begin()) / 3 * 3);
    rows.swap(rows_before);

    int* pairs = pairs_.data() + step * stride_;
    for (int i = 0; i < padded_size(graph.k() + 1); ++i) {
      for (int j = 0; j <= i; ++j) {
        const int a = i < n ? places[i] : i, b = j < n ? places[j] : j;
        const int pair = graph.block_pairs(d)[packed(std::max(a, b)) + std::min(a, b)];
        if (renumbered[pair] < 0) {
          renumbered[pair] = static_cast<int>(separations_.size());
          separations_.push_back(graph.pairs()[pair]);
        }
        *pairs++ = renumbered[pair];
      }
    }
    known_.push_back(static_cast<int>(separations_.size()));
  }
}

}  // namespace haplofield
