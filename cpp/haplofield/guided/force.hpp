// The gradient that drives a trajectory, in single precision and with interpolated factors.
//
// In the guide's coordinates the Jacobian is a constant times Π w. So, apart from the prior on the
// parameters, the energy is
//
//   U = -temperature log p(y | g, κ, ε) + Σ [(f - m)² / 2v + log(√v / w)].
#pragma once

#include <variant>
#include <vector>

#include "haplofield/guided/factor_table.hpp"
#include "haplofield/guided/guide.hpp"
#include "haplofield/guided/shared_table.hpp"
#include "haplofield/likelihood.hpp"

namespace haplofield::guided {

using AnyTable = std::variant<FactorTable, SharedTable<3>, SharedTable<4>>;

// Arrays (pool, vector) hold one field in each lane. Lanes past the last field are zero, and stay
// so.
class Force {
 public:
  Force(const Model& model, const PackedGuide<Floats>& guide, double temperature, Store& store);

  // Starts a trajectory at log η (field, parameter).
  void start(const Line& line, const double* log_eta);

  // momentum -= step (∂U/∂z - z), and gradient (parameter) ← ∂U/∂parameters. The pull z of a
  // standard normal is left to the drift. z, momentum: (pool, vector).
  void kick(const double* parameters, const Floats* z, float step, Floats* momentum,
            double* gradient);

 private:
  struct Saved {  // what the backward pass needs of a pool
    Floats stretch, precision, residual;
  };

  template <int kWidth, class Table>
  void forward(Table& table, const Floats* z);
  void pull_of_counts(const double* parameters, double kappa, double* gradient);
  template <int kWidth, class Table>
  double backward(Table& table, const Floats* z, float step, Floats* momentum);

  const Model& model_;
  const PackedGuide<Floats>& guide_;
  float temperature_;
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
};

}  // namespace haplofield::guided
