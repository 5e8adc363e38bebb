// The gradient that drives a trajectory, in single precision and with interpolated factors.
//
// In the transport map's coordinates the Jacobian is a constant times Π w. So, apart from the prior
// on the parameters, the energy is
//
//   U = -log p(y | g, κ, ε, λ) + Σ [(f - m)² / 2v + log(√v / w)],
//
// plus the energy in pool_rates.hpp if λ is learned.
#pragma once

#include <variant>
#include <vector>

#include "haplofield/hmc/factor_table.hpp"
#include "haplofield/hmc/pool_rates.hpp"
#include "haplofield/hmc/shared_table.hpp"
#include "haplofield/hmc/transport.hpp"
#include "haplofield/likelihood.hpp"

namespace haplofield::hmc {

using AnyTable = std::variant<FactorTable, SharedTable<3>, SharedTable<4>>;

// Arrays (pool, vector) hold one field in each lane. Lanes past the last field are zero, and stay
// so.
class ApproximateGradient {
 public:
  ApproximateGradient(const Model& model, const PackedTransport<Floats>& transport,
                      const PoolRates<Floats>& rates, FactorCache& cache);

  // Starts a trajectory at log η (field, parameter) and log λ (pool, or none).
  void start(const Line& line, const double* log_eta, const std::vector<double>& log_rate);

  // momentum -= step (∂U/∂z - z), and gradient (parameter) ← ∂U/∂parameters. The pull z of a
  // standard normal is left to the drift. z and momentum are as in Phase.
  void kick(const double* parameters, const Floats* z, float step, Floats* momentum,
            double* gradient);

 private:
  struct Saved {  // what the backward pass needs of a pool
    Floats stretch, precision, residual;
  };

  template <int kWidth, class Table>
  void forward(Table& table, const Floats* z);
  void move_rates(const double* parameters, const Floats* z);
  void kick_rates(const double* parameters, const Floats* z, float step, Floats* momentum,
                  double* gradient);
  void pull_of_counts(const double* parameters, double kappa, double* gradient);
  template <int kWidth, class Table>
  double backward(Table& table, const Floats* z, float step, Floats* momentum);

  const Model& model_;
  const PackedTransport<Floats>& transport_;
  const PoolRates<Floats>& rates_;
  Layout layout_;
  int width_;
  Likelihood likelihood_;
  AnyTable table_;
  std::vector<float> design_;
  std::vector<Floats> values_, slopes_;  // (1 + coefficient, vector): sizes, then coefficients
  std::vector<Floats> f_, f_slope_;      // (vector, pool + 1)
  std::vector<Floats> g_;                // (slot, vector): g, and then the counts' pull on it
  std::vector<Saved> saved_;             // (pool, vector)
  std::vector<Floats> widening_, widening_rate_;  // a pool in each lane: b, and its slope in log κ
  std::vector<Floats> tile_, work_;
  std::vector<Floats> rate_, rate_slopes_;  // (group): λ, and ∂U/∂log λ
  std::vector<Floats> dragged_;  // (pool, vector): the locations at λ, if that is learned
};

}  // namespace haplofield::hmc
