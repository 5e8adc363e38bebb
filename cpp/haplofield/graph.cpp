#include "haplofield/graph.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <unordered_map>
#include <utility>

#include "haplofield/require.hpp"

namespace haplofield {

namespace {
constexpr double kRadians = 3.14159265358979323846 / 180;
}

Site::Site(double lat, double lon, double when)
    : direction{std::cos(lat * kRadians) * std::cos(lon * kRadians),
                std::cos(lat * kRadians) * std::sin(lon * kRadians), std::sin(lat * kRadians)},
      year(when) {
  require(std::isfinite(lat + lon + when), "coordinates and years must be finite");
}

Separation Scales::between(const Site& a, const Site& b) const {
  double chord2 = 0;
  for (int i = 0; i < 3; ++i) chord2 += square(a.direction[i] - b.direction[i]);
  const double degrees = 2 * std::asin(std::min(1.0, std::sqrt(chord2) / 2)) / kRadians;
  return {square((a.year - b.year) / time), degrees / space};
}

Graph::Graph(std::vector<Site> sites, Scales scales, int k, std::vector<int> neighbors)
    : sites_(std::move(sites)), scales_(scales), k_(k), neighbors_(std::move(neighbors)) {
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
  pairs_ = {{0, 0}, {1e100, 1e100}};
  block_pairs_.assign(stride * pools(), 1);
  std::unordered_map<std::uint64_t, int> index;
  for (int d = 0; d < pools(); ++d) {
    std::vector<int> members(neighbors(d), neighbors(d) + counts_[d]);
    members.push_back(d);
    int* block = &block_pairs_[stride * d];
    for (int i = 0; i < padded_size(k_ + 1); ++i) block[packed(i) + i] = 0;
    for (int i = 0; i <= counts_[d]; ++i) {
      for (int j = 0; j < i; ++j) {
        const auto [a, b] = std::minmax(members[i], members[j]);
        const auto [at, added] =
            index.try_emplace(std::uint64_t(a) << 32 | unsigned(b), int(pairs_.size()));
        if (added) pairs_.push_back(scales_.between(sites_[a], sites_[b]));
        block[packed(i) + j] = at->second;
      }
    }
  }
}

}  // namespace haplofield
