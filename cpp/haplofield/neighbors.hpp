// Exact nearest neighbours under (Δt/T)² + d/S, with a k-d tree.
//
// That sum is no metric, so library trees cannot search by it. But it grows with the gap along each
// of a site's four coordinates, so the nearest point of a box bounds every site inside the box.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "haplofield/site.hpp"

namespace haplofield {

class SiteTree {
 public:
  // A distance, in units of 1e-10 and rounded, and an index. Pairs compare as the tie rule asks:
  // distances equal to 10 decimals go to the earlier site.
  using Rank = std::pair<double, int>;

  SiteTree(std::vector<Site> sites, Scales scales);

  // found ← the k sites nearest to `place` among those with an index below `before`, nearest first.
  // It is shorter where there are fewer.
  void nearest(const Site& place, int k, int before, std::vector<Rank>& found) const;

 private:
  struct Node {
    std::array<double, 4> low, high;  // its box: the direction, then the year
    int begin, end;                   // its sites, in order_
    int earliest;                     // their least index
    int left, right;                  // -1 in a leaf
  };
  struct Search;

  int build(int begin, int end);

  std::vector<Site> sites_;
  Scales scales_;
  std::vector<int> order_;
  std::vector<Node> nodes_;
};

}  // namespace haplofield
