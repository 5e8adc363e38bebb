#include "haplofield/neighbors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "haplofield/require.hpp"
#include "haplofield/simd.hpp"

namespace haplofield {

namespace {

constexpr int kLeafSize = 8;
constexpr double kDegreesPerRadian = 57.29577951308232;

double coordinate(const Site& site, int axis) {
  return axis < 3 ? site.direction[axis] : site.year;
}

}  // namespace

SiteTree::SiteTree(std::vector<Site> sites, Scales scales)
    : sites_(std::move(sites)), scales_(scales), order_(sites_.size()) {
  require(!sites_.empty(), "there must be a pool");
  require(scales.space > 0 && scales.time > 0, "the scales must be positive");
  std::iota(order_.begin(), order_.end(), 0);
  build(0, static_cast<int>(sites_.size()));
}

int SiteTree::build(int begin, int end) {
  const auto first = order_.begin() + begin, last = order_.begin() + end;
  Node node{{}, {}, begin, end, *std::min_element(first, last), -1, -1};
  const auto along = [this](int axis) {
    return [this, axis](int a, int b) {
      return Rank(coordinate(sites_[a], axis), a) < Rank(coordinate(sites_[b], axis), b);
    };
  };
  std::array<double, 4> width;  // what each axis can add to a distance
  for (int axis = 0; axis < 4; ++axis) {
    const auto [least, most] = std::minmax_element(first, last, along(axis));
    node.low[axis] = coordinate(sites_[*least], axis);
    node.high[axis] = coordinate(sites_[*most], axis);
    const double extent = node.high[axis] - node.low[axis];
    width[axis] =
        axis < 3 ? extent * kDegreesPerRadian / scales_.space : square(extent / scales_.time);
  }
  if (end - begin > kLeafSize) {
    const int widest = int(std::max_element(width.begin(), width.end()) - width.begin());
    const int middle = begin + (end - begin) / 2;
    std::nth_element(first, order_.begin() + middle, last, along(widest));
    node.left = build(begin, middle);
    node.right = build(middle, end);
  }
  nodes_.push_back(node);  // after its children, so the root comes last
  return static_cast<int>(nodes_.size()) - 1;
}

struct SiteTree::Search {
  Rank rank(const Site& site, int index) const {
    const Separation x = tree.scales_.between(place, site);
    return {std::rint((x.time + x.space) * 1e10), index};
  }

  // No site of the node ranks before this.
  Rank bound(const Node& node) const {
    Site corner = place;
    for (int axis = 0; axis < 3; ++axis) {
      corner.direction[axis] = std::clamp(place.direction[axis], node.low[axis], node.high[axis]);
    }
    corner.year = std::clamp(place.year, node.low[3], node.high[3]);
    return rank(corner, node.earliest);
  }

  bool wanted(Rank candidate) const {
    return candidate.second < before && (int(found.size()) < k || candidate < found.back());
  }

  void visit(const Node& node) {
    if (node.left < 0) {
      for (int i = node.begin; i < node.end; ++i) {
        const Rank candidate = rank(tree.sites_[tree.order_[i]], tree.order_[i]);
        if (!wanted(candidate)) continue;
        if (int(found.size()) == k) found.pop_back();
        found.insert(std::upper_bound(found.begin(), found.end(), candidate), candidate);
      }
      return;
    }
    const Node *closer = &tree.nodes_[node.left], *farther = &tree.nodes_[node.right];
    Rank closer_bound = bound(*closer), farther_bound = bound(*farther);
    if (farther_bound < closer_bound) {
      std::swap(closer, farther);
      std::swap(closer_bound, farther_bound);
    }
    if (wanted(closer_bound)) visit(*closer);
    if (wanted(farther_bound)) visit(*farther);
  }

  const SiteTree& tree;
  const Site& place;
  int k, before;
  std::vector<Rank>& found;
};

void SiteTree::nearest(const Site& place, int k, int before, std::vector<Rank>& found) const {
  found.clear();
  if (k > 0) Search{*this, place, k, before, found}.visit(nodes_.back());
}

}  // namespace haplofield
