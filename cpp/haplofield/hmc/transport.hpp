// The coordinates z in which the default sampler moves. Pool by pool, for all fields at once,
//
//   g_d = location_d + G_d² (mean_d + m_d - location_d) + G_d w_d (z_d + shift_d),
//   w = √v^whitening (scale e^b)^(1 - whitening),
//
// where m_d and v_d are the NNGP's conditional mean and variance. e^2b is the dispersion of the
// pool's counts, over that at the typical κ. With G = I and whitening 1, z is the whitened field,
// which suits what the data barely see. As both fall to 0, g stays put when η moves, and spreads
// with the counts when κ moves. That suits what the data pin down. G_d is the one in some
// directions and the other in the rest:
//
//   G_d = diag(scale_d) (I - Σ_i (1 - gain_i) u_i u_iᵀ) diag(scale_d)⁻¹,  u_i orthonormal.
//
// The counts pull g away from m, and `offset` is that pull in units of z. It goes as v / e^2b, so a
// parameter that changes either would have to drag every z along. The shift follows in their place:
//
//   shift = offset (1 + ¾ (2 - whitening) tanh a - (3 - whitening) b),  e^2a = v / typical v.
//
// Where the rate of clones λ is learned, more clones explain the same counts with rarer mutations.
// So the location is then location_d - λ_d drag_d. pool_rates.hpp has the coordinates of λ.
//
// Any transport map leaves the posterior exact. A good one makes it close to a standard normal in
// z: normal data shrink a conditional mean by the square of what they shrink its spread by.
#pragma once

#include <vector>

#include "haplofield/hmc/constants.hpp"
#include "haplofield/hmc/factor_cache.hpp"
#include "haplofield/model.hpp"

namespace haplofield::hmc {

struct Transport {
  std::vector<double> location, scale, whitening, offset;  // (pool, field)
  std::vector<double> variance;                            // (pool, field): the typical v
  std::vector<int> starts;         // (pool + 1): pool d has the directions from starts[d] on
  std::vector<double> directions;  // (direction, field): u
  std::vector<double> gains;       // (direction), in (0, 1]
  std::vector<double> tested;      // (pool): its counts' typical size, or 1 if κ does not matter
  double kappa = 1;                // the typical one
  // Empty unless λ is learned.
  std::vector<double> drag{};                               // (pool, field)
  std::vector<double> rate_location{}, rate_information{};  // (pool): of log λ
};

// A transport map for the posterior that these particles come from. `linkage` lists the
// fields of several markers that the prior holds close to a constant.
Transport learn_transport(const Model& model, FactorCache& cache,
                          const std::vector<Particle>& particles, const std::vector<int>& linkage);

// A transport map in vectors of either precision. Arrays (vector) hold one field in each lane.
template <class V>
class PackedTransport {
 public:
  PackedTransport(const Model& model, const Transport& transport);

  const V* location(int pool) const { return &location_[std::size_t(pool) * width_]; }
  const V* drag(int pool) const { return &drag_[std::size_t(pool) * width_]; }
  const V* whitening(int pool) const { return &whitening_[std::size_t(pool) * width_]; }

  // log w, given log √v and b.
  HAPLOFIELD_INLINE V log_stretch(int pool, int vector, V log_sd, Scalar<V> widening) const {
    const std::size_t at = std::size_t(pool) * width_ + vector;
    return (log_scale_[at] + widening) + whitening_[at] * (log_sd - widening);
  }

  // The shift of z, given 1 / v and b, and its slopes in log √v and in b.
  struct Shift {
    V value, by_log_sd, by_widening;
  };
  HAPLOFIELD_INLINE Shift shift(int pool, int vector, V precision, Scalar<V> widening) const {
    const std::size_t at = std::size_t(pool) * width_ + vector;
    const V tanh = 2 / (1 + precision * variance_[at]) - 1;
    const V most = offset_[at] * (2 - whitening_[at]) * Scalar<V>(kOwnShare);
    const V by_widening = offset_[at] * (whitening_[at] - 3);
    return {offset_[at] + most * tanh + by_widening * widening, most * (1 - square(tanh)),
            by_widening};
  }

  // b at this κ, and its slope in log κ, with one pool in each lane.
  void widen(double kappa, std::vector<V>& widening, std::vector<V>* rate = nullptr) const;

  // Arrays are (vector), and work has room for two of them. kWidth is 1 for one vector of Floats,
  // or 0 for any number.
  //
  // x ← G² x + G y.
  template <int kWidth = 0>
  HAPLOFIELD_INLINE void apply(int pool, V* __restrict x, const V* y, V* __restrict work) const {
    const int width = kWidth ? kWidth : width_;
    const std::size_t at = std::size_t(pool) * width;
    if (starts_[pool] == starts_[pool + 1]) {
      for (int w = 0; w < width; ++w) x[w] += y[w];
      return;
    }
    if constexpr (kWidth == 1) {
      const V once = times_matrix(pool, x[0] * inverse_[at]) + y[0] * inverse_[at];
      x[0] = times_matrix(pool, once) * scale_[at];
      return;
    }
    V *scaled_x = work, *scaled_y = work + width;
    for (int w = 0; w < width; ++w) {
      scaled_x[w] = x[w] * inverse_[at + w], scaled_y[w] = y[w] * inverse_[at + w];
      x[w] = scaled_x[w] + scaled_y[w];
    }
    for (int i = starts_[pool]; i < starts_[pool + 1]; i += kDirections) {
      V along[kDirections], more[kDirections];
      products(i, width, scaled_x, along);
      products(i, width, scaled_y, more);
      for (int b = 0; b < kDirections; ++b)
        along[b] = along[b] * changes_[i + b].twice + more[b] * changes_[i + b].once;
      sums_to_all_lanes(along);
      add(i, width, along, x);
    }
    for (int w = 0; w < width; ++w) x[w] *= scale_[at + w];
  }

  // Its adjoint: y ← Gᵀ x, and x ← (G²)ᵀ x.
  template <int kWidth = 0>
  HAPLOFIELD_INLINE void apply_transpose(int pool, V* __restrict x, V* __restrict y,
                                         V* __restrict work) const {
    const int width = kWidth ? kWidth : width_;
    const std::size_t at = std::size_t(pool) * width;
    if (starts_[pool] == starts_[pool + 1]) {
      for (int w = 0; w < width; ++w) y[w] = x[w];
      return;
    }
    if constexpr (kWidth == 1) {
      const V once = times_matrix(pool, x[0] * scale_[at]);
      y[0] = once * inverse_[at], x[0] = times_matrix(pool, once) * inverse_[at];
      return;
    }
    for (int w = 0; w < width; ++w) work[w] = y[w] = x[w] *= scale_[at + w];
    for (int i = starts_[pool]; i < starts_[pool + 1]; i += kDirections) {
      V along[kDirections], twice[kDirections];
      products(i, width, work, along);
      sums_to_all_lanes(along);
      for (int b = 0; b < kDirections; ++b)
        twice[b] = along[b] * changes_[i + b].twice, along[b] *= changes_[i + b].once;
      add(i, width, twice, x);
      add(i, width, along, y);
    }
    for (int w = 0; w < width; ++w) x[w] *= inverse_[at + w], y[w] *= inverse_[at + w];
  }

  // x ← G⁻¹ x.
  void apply_inverse(int pool, V* x, V* work) const {
    const std::size_t at = std::size_t(pool) * width_;
    for (int w = 0; w < width_; ++w) work[w] = x[w] *= inverse_[at + w];
    for (int i = starts_[pool]; i < starts_[pool + 1]; i += kDirections) {
      V along[kDirections];
      products(i, width_, work, along);
      sums_to_all_lanes(along);
      for (int b = 0; b < kDirections; ++b) along[b] *= inverse_changes_[i + b];
      add(i, width_, along, x);
    }
    for (int w = 0; w < width_; ++w) x[w] *= scale_[at + w];
  }

 private:
  static constexpr int kDirections = 4;  // applied at once; zeros fill a pool's last set

  struct Change {
    Scalar<V> once, twice;  // gain - 1 and gain² - 1
  };

  // (I - Σ (1 - gain) u uᵀ) x, where the fields fit one vector. That takes fewer operations.
  HAPLOFIELD_INLINE V times_matrix(int pool, V x) const {
    const V* columns = &matrices_[matrix_starts_[pool]];
    volatile V stored = x;
    const auto* entries = reinterpret_cast<const volatile Scalar<V>*>(
        &stored);  // loads spread them faster than shuffles do
    V even{}, odd{};
#pragma GCC unroll 4
    for (int i = 0; i < kLanesOf<V>; i += 2) {
      even += columns[i] * entries[i], odd += columns[i + 1] * entries[i + 1];
    }
    return even + odd;
  }

  // For the set from direction i on: u · x, not yet summed over the lanes.
  HAPLOFIELD_INLINE void products(int i, int width, const V* x, V* along) const {
    const V* u = &directions_[std::size_t(i) * width];
    for (int b = 0; b < kDirections; ++b) along[b] = u[b] * x[0];
    for (int w = 1; w < width; ++w) {
      for (int b = 0; b < kDirections; ++b) along[b] += u[w * kDirections + b] * x[w];
    }
  }

  // x += Σ along u.
  HAPLOFIELD_INLINE void add(int i, int width, const V* along, V* x) const {
    const V* u = &directions_[std::size_t(i) * width];
    for (int w = 0; w < width; ++w, u += kDirections) {
      x[w] += (along[0] * u[0] + along[1] * u[1]) + (along[2] * u[2] + along[3] * u[3]);
    }
  }

  int width_;
  std::vector<V> location_, scale_, whitening_, offset_, variance_, inverse_, log_scale_, drag_;
  std::vector<V> tested_, dispersion_;      // one pool in each lane; D at the typical κ
  std::vector<V> directions_;               // (set, vector, direction)
  std::vector<Change> changes_;             // (direction)
  std::vector<Scalar<V>> inverse_changes_;  // (direction): 1 / gain - 1
  std::vector<V> matrices_;                 // (pool with directions, column), if kWidth can be 1
  std::vector<int> starts_, matrix_starts_;
};

}  // namespace haplofield::hmc
