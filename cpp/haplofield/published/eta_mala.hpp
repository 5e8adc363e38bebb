// Preconditioned MALA for each field's log η, given f and φ.
#pragma once

#include <vector>

#include "haplofield/model.hpp"
#include "haplofield/published/eta_gradient.hpp"

namespace haplofield::published {

// Keeps the factors of the current η from one step to the next, so a step factors only its
// proposal. The drift takes the factor's derivatives from a fixed `center` (field, 4), and all else
// from the η at hand: it is the gradient at the center, and close to it nearby.
class EtaMala {
 public:
  EtaMala(const Model& model, const double* center, const Interrupt& interrupt);

  // Factors a new particle's η (field, 4).
  void start(const double* eta);

  // roots (field, 4, 4): ε times a square root of the preconditioner. Adds the acceptance
  // probabilities to acceptance (field). If not null, information (field, 4, 4) gets the outer
  // product of the gradient of log p(f_j | η_j) added to it.
  void step(const Particle& particle, const double* roots, Random& random, double* acceptance,
            double* information = nullptr);

  // (batch). Whoever else moves η must keep them up to date.
  Factor* factors() { return factors_.data(); }

 private:
  int batches_in(int pair) const { return std::min(2, model_.batches() - 2 * pair); }
  void factor(int pair, const double* eta, Factor* factors, FactorSlopes* slopes);
  void adopt(int pair, const Words64 (&accepted)[2]);

  const Model& model_;
  Differentiator differentiate_;
  std::vector<Factor> factors_, proposed_factors_;
  std::vector<FactorSlopes> slopes_;  // (pair)
  std::vector<double> proposed_eta_;
  std::vector<Doubles> f_;
  std::vector<Floats> rough_f_;
};

}  // namespace haplofield::published
