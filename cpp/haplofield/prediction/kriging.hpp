// Kriging weights for one set of points, with a place in each lane.
#pragma once

#include <Eigen/Cholesky>
#include <vector>

#include "haplofield/prediction/tiles.hpp"

namespace haplofield::prediction {

// On the diagonal, for points that nearly coincide.
inline constexpr double kJitter = 1e-10;

class Kriging {
 public:
  // L Lᵀ ← C(K, K) / s².
  void factor(const Kernel& kernel, const Points& points, const Tiles::Set& set) {
    const int n = static_cast<int>(set.points.size());
    upper_.resize(n, n), pairs_.resize(n);
    for (int i = 0; i < n; ++i) {
      const double year = points.sites[set.points[i]].year, *space = &set.space[packed(i)];
      for (int j = 0; j <= i; ++j) {
        pairs_[j] = kernel.scales.between(space[j], year, points.sites[set.points[j]].year);
      }
      kernel.covariance.fill(kernel.eta, pairs_.data(), i + 1, upper_.col(i).data());
      upper_(i, i) += kernel.nugget() / double(points.pools[set.points[i]].size()) + kJitter;
    }
    lower_ = upper_.triangularView<Eigen::Upper>().transpose();
    const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> in_place(lower_);
    upper_ = lower_.transpose();
  }

  // x (point, vector): from C(K, x) / s² to the weights. explained (vector) ← aᵀ C(K, x) / s².
  // Every lane takes the same steps, whatever kVectors is.
  template <int kVectors>
  void solve(Doubles* x, Doubles* explained) const {
    const int n = static_cast<int>(lower_.rows());
    for (int v = 0; v < kVectors; ++v) explained[v] = Doubles{};
    for (int i = 0; i < n; ++i) {
      substitute<kVectors>(upper_.col(i).data(), 0, i, i, x);
      for (int v = 0; v < kVectors; ++v) explained[v] += square(x[i * kVectors + v]);
    }
    for (int i = n - 1; i >= 0; --i) substitute<kVectors>(lower_.col(i).data(), i + 1, n, i, x);
  }

 private:
  // x_i ← (x_i - Σ row_m x_m) / row_i, over m from `first` up to `last`.
  template <int kVectors>
  static HAPLOFIELD_INLINE void substitute(const double* row, int first, int last, int i,
                                           Doubles* x) {
    Doubles even[kVectors] = {}, odd[kVectors] = {};
    int m = first;
    for (; m + 1 < last; m += 2) {
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) {
        even[v] += row[m] * x[m * kVectors + v];
        odd[v] += row[m + 1] * x[(m + 1) * kVectors + v];
      }
    }
    const double inverse = 1 / row[i];
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) {
      if (m < last) even[v] += row[m] * x[m * kVectors + v];
      x[i * kVectors + v] = (x[i * kVectors + v] - (even[v] + odd[v])) * inverse;
    }
  }

  Eigen::MatrixXd lower_, upper_;  // L and Lᵀ
  std::vector<Separation> pairs_;
};

}  // namespace haplofield::prediction
