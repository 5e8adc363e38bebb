// Invariance, tested on independent chains that start in the target: then no statistic may drift
// between a chain's start and its end.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace check {

class Drift {
 public:
  static constexpr double kLimit = 4.5;  // one statistic in 150,000 passes it by chance

  void add(const std::vector<double>& start, const std::vector<double>& end) {
    sums_.resize(start.size());
    squares_.resize(start.size());
    for (std::size_t i = 0; i < start.size(); ++i) {
      sums_[i] += end[i] - start[i];
      squares_[i] += (end[i] - start[i]) * (end[i] - start[i]);
    }
  }

  // The largest drift in standard errors. Infinite if some statistic never moved, or is NaN.
  double worst() const {
    double result = 0;
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      const double z = std::fabs(sums_[i]) / std::sqrt(squares_[i]);
      result = std::max(result, std::isnan(z) ? INFINITY : z);
    }
    return result;
  }

 private:
  std::vector<double> sums_, squares_;
};

}  // namespace check
