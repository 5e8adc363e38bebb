// The coordinates z in which the default sampler moves. Pool by pool, for all fields at once,
//
//   g_d = anchor_d + G_d² (mean_d + m_d - anchor_d) + G_d w_d z_d,  w = scale (√v / scale)^power,
//
// where m_d and v_d are the NNGP's conditional mean and variance. With G = I and power 1, z is the
// whitened field, which suits what the data barely see. As both fall to 0, g stays put when η
// moves, which suits what the data pin down. G_d is the one in some directions and the other in the
// rest:
//
//   G_d = diag(scale_d) (I - Σ_i (1 - gain_i) u_i u_iᵀ) diag(scale_d)⁻¹,  u_i orthonormal.
//
// Any guide leaves the posterior exact. A good one makes it close to a standard normal in z: normal
// data shrink a conditional mean by the square of what they shrink its spread by.
#pragma once

#include <vector>

#include "haplofield/guided/store.hpp"
#include "haplofield/model.hpp"

namespace haplofield::guided {

struct Guide {
  std::vector<double> anchor, scale, power;  // (pool, field)
  std::vector<int> starts;         // (pool + 1): pool d has the directions from starts[d] on
  std::vector<double> directions;  // (direction, field): u
  std::vector<double> gains;       // (direction), in (0, 1]
};

// A guide for the tempered posterior that these particles come from.
Guide learn_guide(const Model& model, Store& store, const std::vector<Particle>& particles,
                  double temperature);

// A guide in vectors of either precision. Arrays (vector) hold one field in each lane.
template <class V>
class PackedGuide {
 public:
  PackedGuide(const Model& model, const Guide& guide);

  const V* anchor(int pool) const { return &anchor_[std::size_t(pool) * width_]; }

  // log w, given log √v.
  HAPLOFIELD_INLINE V log_stretch(int pool, int vector, V log_sd) const {
    const std::size_t at = std::size_t(pool) * width_ + vector;
    return offset_[at] + power_[at] * log_sd;
  }
  const V* power(int pool) const { return &power_[std::size_t(pool) * width_]; }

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
    for (int i = starts_[pool]; i < starts_[pool + 1]; i += kBatch) {
      V along[kBatch], more[kBatch];
      products(i, width, scaled_x, along);
      products(i, width, scaled_y, more);
      for (int b = 0; b < kBatch; ++b)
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
    for (int i = starts_[pool]; i < starts_[pool + 1]; i += kBatch) {
      V along[kBatch], twice[kBatch];
      products(i, width, work, along);
      sums_to_all_lanes(along);
      for (int b = 0; b < kBatch; ++b)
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
    for (int i = starts_[pool]; i < starts_[pool + 1]; i += kBatch) {
      V along[kBatch];
      products(i, width_, work, along);
      sums_to_all_lanes(along);
      for (int b = 0; b < kBatch; ++b) along[b] *= inverse_changes_[i + b];
      add(i, width_, along, x);
    }
    for (int w = 0; w < width_; ++w) x[w] *= scale_[at + w];
  }

 private:
  static constexpr int kBatch = 4;  // directions applied at once; zeros fill a pool's last batch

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

  // For the batch from direction i on: u · x, not yet summed over the lanes.
  HAPLOFIELD_INLINE void products(int i, int width, const V* x, V* along) const {
    const V* u = &directions_[std::size_t(i) * width];
    for (int b = 0; b < kBatch; ++b) along[b] = u[b] * x[0];
    for (int w = 1; w < width; ++w) {
      for (int b = 0; b < kBatch; ++b) along[b] += u[w * kBatch + b] * x[w];
    }
  }

  // x += Σ along u.
  HAPLOFIELD_INLINE void add(int i, int width, const V* along, V* x) const {
    const V* u = &directions_[std::size_t(i) * width];
    for (int w = 0; w < width; ++w, u += kBatch) {
      x[w] += (along[0] * u[0] + along[1] * u[1]) + (along[2] * u[2] + along[3] * u[3]);
    }
  }

  int width_;
  std::vector<V> anchor_, scale_, power_, inverse_, offset_;
  std::vector<V> directions_;               // (batch, vector, direction)
  std::vector<Change> changes_;             // (direction)
  std::vector<Scalar<V>> inverse_changes_;  // (direction): 1 / gain - 1
  std::vector<V> matrices_;                 // (pool with directions, column), if kWidth can be 1
  std::vector<int> starts_, matrix_starts_;
};

}  // namespace haplofield::guided
