#include "haplofield/lone_factor.hpp"

#include <limits>

namespace haplofield {

void LoneFactorizer::operator()(const double* eta, LoneFactor& factor) {
  const Covariance& covariance = graph_.covariance();
  double* correlations = correlations_.data();
  covariance.fill(covariance.lone(eta), graph_.pairs().data(), correlations_.size(), correlations);
  for (int first = 0, count = 0; first < graph_.pools(); first += count) {
    const int n = graph_.neighbor_count(first);  // the pools of one vector have as many
    for (count = 1; count < kLanes && first + count < graph_.pools(); ++count) {
      if (graph_.neighbor_count(first + count) != n) break;
    }
    const int* pairs[kLanes];
    for (int i = 0; i < kLanes; ++i) pairs[i] = graph_.block_pairs(first + (i < count ? i : 0));
    block_.factor(n + 1, [&](std::ptrdiff_t p) {
      Doubles entry{};
      for (int i = 0; i < kLanes; ++i) entry[i] = correlations[pairs[i][p]];
      return entry;
    });
    block_.solve_upper(n, block_.row(n), weights_.data());
    for (int lane = 0; lane < count; ++lane) {
      double* weights = factor.weights.data() + std::size_t(first + lane) * graph_.k();
      for (int i = 0; i < n; ++i) weights[i] = weights_[i][lane];
      const double v = block_.pivot(n)[lane];
      factor.variance[first + lane] = v > 0 ? v : std::numeric_limits<double>::quiet_NaN();
    }
  }
}

}  // namespace haplofield
