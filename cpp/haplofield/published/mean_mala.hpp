// Preconditioned MALA for (μ, β, log κ) jointly, given f.
#pragma once

#include <vector>

#include "haplofield/likelihood.hpp"
#include "haplofield/model.hpp"

namespace haplofield::published {

// A position is the coefficients (field, coefficient), followed by log κ.
class MeanMala {
 public:
  explicit MeanMala(const Model& model);

  static int size(const Model& model) { return model.fields() * model.coefficients() + 1; }

  // The tempered log density, up to a constant, with its gradient.
  double target(const double* position, const double* f, double temperature, double* gradient);

  // scales: ε times the preconditioner's standard deviations. Returns the acceptance probability.
  double step(const Particle& particle, const double* scales, double temperature, Random& random);

 private:
  const Model& model_;
  Likelihood likelihood_;
  std::vector<Doubles> g_, slopes_;
  std::vector<double> position_, gradient_, whitened_;
};

}  // namespace haplofield::published
