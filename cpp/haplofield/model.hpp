// Everything that stays fixed during a fit, and the view of one θ-particle.
#pragma once

#include <cstddef>
#include <vector>

#include "haplofield/basis.hpp"
#include "haplofield/clones.hpp"
#include "haplofield/count_law.hpp"
#include "haplofield/graph.hpp"
#include "haplofield/random.hpp"

namespace haplofield {

// η_ji ~ InverseGamma(eta_shape_i, φ_m) with m = phi_index_ji, and φ_m ~ Gamma(shape, scale).
// Coefficients, log κ and logit ε are normal.
//
// With `shared`, all fields have the same shape: σ / s and all that follows σ. The first field's
// then have those priors, with σ / s in the place of σ.
struct Priors {
  bool governs(int field, int i) const { return !shared || field == 0 || i == 0; }
  bool is_ratio(int i) const { return shared && i == 1; }

  std::vector<double> coefficient_sd;  // (field, coefficient)
  double log_kappa_mean, log_kappa_sd;
  std::vector<double> eta_shape;             // (parameter)
  std::vector<int> phi_index;                // (field, parameter)
  std::vector<double> phi_shape, phi_scale;  // (hyperparameter)
  double logit_wrong_mean = 0, logit_wrong_sd = 1;
  bool shared = false;
  std::vector<double>
      coefficient_mean{};  // (field, coefficient); a Model fills an empty one with 0
};

// θ, in memory that the caller owns.
struct Particle {
  double* eta;           // (field, parameter), as the covariance has them
  double* coefficients;  // (field, coefficient): μ, then β
  double* kappa;
  double* phi;                         // (hyperparameter)
  double* f;                           // (field, pool)
  double* wrong;                       // ε
  double* log_rate = nullptr;          // (pool): log λ, if the family is polyclonal
  double* clone_parameters = nullptr;  // as in ClonePrior

  Scatter scatter() const { return {*kappa, *wrong, log_rate}; }
};

struct Model {
  // design: (pool, coefficient), with ones in its first column.
  Model(Graph graph, Basis basis, const std::vector<Count>& counts, Labels labels, Family family,
        std::vector<double> design, Priors priors, Panels panels = {}, ClonePrior clones = {});

  int pools() const { return graph.pools(); }
  int fields() const { return basis.fields(); }
  int parameters() const { return static_cast<int>(priors.eta_shape.size()); }  // in a field's η
  int batches() const { return vectors_for(fields()); }
  int groups() const { return vectors_for(pools()); }
  int coefficients() const { return static_cast<int>(priors.coefficient_sd.size()) / fields(); }
  // Whether one NNGP factor serves every field, up to its size.
  bool has_one_factor() const { return priors.shared || fields() == 1; }
  int rates() const { return counts.family().polyclonal ? pools() : 0; }  // in a particle
  bool learns_clones() const { return clones.parameters() > 0; }
  int hyperparameters() const { return static_cast<int>(priors.phi_shape.size()); }
  const double* design_row(int pool) const { return &design[std::size_t(pool) * coefficients()]; }

  // One batch of an array (field, parameter).
  Eta batch(const double* eta, int index) const {
    return graph.covariance().batch(eta, fields(), index);
  }

  // Where g of a field and pool is among the scalars of an array (group, field).
  std::size_t grouped_index(int field, int pool) const {
    const int slot = counts.slot_of(pool);
    return (std::size_t(slot / kLanes) * fields() + field) * kLanes + slot % kLanes;
  }

  Graph graph;
  Basis basis;
  Counts counts;
  std::vector<double> design;
  Priors priors;
  ClonePrior clones;
};

// g (group, field) ← mean + f, as Likelihood takes it. Lanes past the last pool are left alone.
void grouped_values(const Model& model, const double* coefficients, const double* f, Doubles* g);

// The Gibbs draw φ_m ~ Gamma(shape + Σ α, rate = 1 / scale + Σ 1 / η), over the η that it governs.
void draw_phi(const Priors& priors, const double* eta, Random& random, double* phi);

}  // namespace haplofield
