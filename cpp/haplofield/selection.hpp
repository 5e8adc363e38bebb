// Neighbours chosen for the variance that they remove, one at a time (Huan et al. 2023).
//
// The nearest sites are often tiny surveys of one place, or all of one year. Once one of those is
// known the others add little, so this rule turns to the sites that carry the past and the slope.
#pragma once

#include <vector>

#include "haplofield/covariance.hpp"
#include "haplofield/parallel.hpp"
#include "haplofield/points.hpp"

namespace haplofield {

// A covariance at one value of η, over s².
struct Kernel {
  double nugget() const { return square(eta[1] / eta[0]); }
  double variance(double year) const { return covariance(eta, at_year(year, false)); }
  // out (count) ← the smooth field's covariances between `site` and each of `others`.
  void column(const Site& site, const Site* others, int count, double* out) const;

  Covariance covariance;
  Scales scales;
  BasicEta<double> eta;
};

struct Selection {
  void add(const Points& points, int point) {
    candidates.push_back(points.sites[point]), pools.push_back(double(points.pools[point].size()));
  }

  std::vector<Site> candidates;
  std::vector<double> pools;  // (candidate): how many it is the mean of, which divides its nugget
  int certain = 0;            // the first candidates, which are taken whatever they add
  std::vector<Site> targets;
  int most = 0;
  double least_gain = -1;  // the mean share of the targets' remaining variance that one must remove
};

// The candidates that tell the most about the targets, in the order of their choice. Of two that
// tell as much, the earlier is taken.
std::vector<int> select(const Kernel& kernel, const Selection& selection);

// neighbors (pool, k) ← the earlier pools that tell the most about each pool, and then -1.
void select_neighbors(const Kernel& kernel, const std::vector<Site>& pools, int k, int threads,
                      int* neighbors);

}  // namespace haplofield
