// The coordinates z in which the default sampler moves. Pool by pool, for all fields at once,
//
//   g_d = anchor_d + G_d (mean_d + m_d + w_d z_d - anchor_d),  w = scale (√v / scale)^power,
//
// where m_d and v_d are the NNGP's conditional mean and variance. With G = I and power 1, z is the
// whitened field, which suits what the data barely see. As both fall to 0, g stays put when η
// moves, which suits what the data pin down. G_d is the one in some directions and the other in the
// rest:
//
//   G_d = diag(scale_d) (I - Σ_i (1 - gain_i) u_i u_iᵀ) diag(scale_d)⁻¹,  u_i orthonormal.
//
// Any guide leaves the posterior exact. A good one makes it close to a standard normal in z.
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

  enum class Form { kPlain, kTransposed, kInverse };

  // h (vector) ← G h, Gᵀ h or G⁻¹ h. work: (vector). kWidth is the number of vectors, or 0.
  template <Form kForm, int kWidth = 0>
  HAPLOFIELD_INLINE void apply(int pool, V* __restrict h, V* __restrict work) const {
    const int width = kWidth ? kWidth : width_;
    const V *scale = &scale_[std::size_t(pool) * width],
            *inverse = &inverse_[std::size_t(pool) * width];
    const V* before = kForm == Form::kTransposed ? scale : inverse;
    const V* after = kForm == Form::kTransposed ? inverse : scale;
    for (int w = 0; w < width; ++w) work[w] = h[w] *= before[w];
    const auto& changes = kForm == Form::kInverse ? inverse_changes_ : changes_;
    for (int i = starts_[pool]; i < starts_[pool + 1]; i += kBatch) {
      const V* u = &directions_[std::size_t(i) * width];
      V dots[kBatch];
      for (int b = 0; b < kBatch; ++b) dots[b] = u[b] * work[0];
      for (int w = 1; w < width; ++w) {
        for (int b = 0; b < kBatch; ++b) dots[b] += u[w * kBatch + b] * work[w];
      }
      sums_to_all_lanes(dots);
      for (int b = 0; b < kBatch; ++b) dots[b] *= changes[i + b];
      for (int w = 0; w < width; ++w, u += kBatch) {
        h[w] += (dots[0] * u[0] + dots[1] * u[1]) + (dots[2] * u[2] + dots[3] * u[3]);
      }
    }
    for (int w = 0; w < width; ++w) h[w] *= after[w];
  }

 private:
  static constexpr int kBatch = 4;  // directions applied at once; zeros fill a pool's last batch

  int width_;
  std::vector<V> anchor_, scale_, power_, inverse_, offset_;
  std::vector<V> directions_;                         // (batch, vector, direction)
  std::vector<Scalar<V>> changes_, inverse_changes_;  // (direction): gain - 1 and 1 / gain - 1
  std::vector<int> starts_;
};

}  // namespace haplofield::guided
