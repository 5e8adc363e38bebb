// The distinct sites among the pools. Given the mean of f over its pools, a point tells as much of
// the smooth field as they all do.
#pragma once

#include <map>
#include <utility>
#include <vector>

#include "haplofield/site.hpp"

namespace haplofield {

struct Points {
  explicit Points(const std::vector<Site>& all) {
    std::map<std::pair<std::array<double, 3>, double>, int> index;
    for (int d = 0; d < static_cast<int>(all.size()); ++d) {
      const auto [at, is_new] = index.emplace(std::pair(all[d].direction, all[d].year), size());
      if (is_new) sites.push_back(all[d]), pools.emplace_back();
      pools[at->second].push_back(d);
    }
  }

  int size() const { return static_cast<int>(sites.size()); }

  std::vector<Site> sites;              // (point), in the order of their first pools
  std::vector<std::vector<int>> pools;  // (point)
};

}  // namespace haplofield
