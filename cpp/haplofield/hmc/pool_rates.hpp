// The coordinates z in which the default sampler moves each pool's log λ. With its prior
// Normal(m, ω²), and the transport map's location and information I,
//
//   log λ = location + G² (m - location) + G ω z,   G² = 1 / (1 + ω² I).
//
// So z is close to standard normal, whether the counts pin λ down or say nothing of it. The energy
// is r² / 2 - log G, with r = (log λ - m) / ω.
#pragma once

#include <vector>

#include "haplofield/hmc/transport.hpp"

namespace haplofield::hmc {

// Arrays (group) and z have one pool in each lane, in the order of Counts. There are no groups
// where λ is not learned.
template <class V>
class PoolRates {
 public:
  PoolRates(const Model& model, const Transport& transport);

  int groups() const { return static_cast<int>(location_.size()); }

  // Both return the energy. log_rate: (pool).
  double to_z(const double* parameters, const double* log_rate, float* z) const;
  double from_z(const double* parameters, const float* z, double* log_rate) const;

  // log_rate (group) ← its values at z.
  void forward(const double* parameters, const V* z, V* log_rate) const;
  // Given the rest of the energy's slopes in log λ (group): momentum -= step (∂U/∂z - z), and
  // gradient (parameter) ← ∂U/∂parameters.
  void backward(const double* parameters, const V* z, const V* slopes, Scalar<V> step, V* momentum,
                double* gradient) const;

 private:
  struct Conditional {
    V mean, gain, pinned, pull;  // m, G, 1 - G², and r at z = 0
  };
  Conditional condition(const double* parameters, Scalar<V> spread, int group) const;
  Scalar<V> spread(const double* parameters) const;  // ω

  const Counts& counts_;
  int columns_;
  std::vector<V> design_;  // (group, column), centred
  std::vector<V> location_, information_;
};

}  // namespace haplofield::hmc
