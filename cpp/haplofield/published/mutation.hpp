// The mutation step of Algorithm 1 of Botha et al., for one θ-particle.
#pragma once

#include "haplofield/published/count_likelihood.hpp"
#include "haplofield/published/eta_mala.hpp"
#include "haplofield/published/mean_mala.hpp"
#include "haplofield/published/pgas.hpp"

namespace haplofield::published {

// What all particles share at one stage.
struct Plan {
  double temperature;
  int sweeps;
  bool fields_only;           // PGAS alone, for tuning it
  const double* eta_roots;    // as EtaMala takes them
  const double* mean_scales;  // as MeanMala takes them
  FieldProposals proposals;
};

// One particle's rates, averaged over the sweeps.
struct Rates {
  double* eta;        // (field): acceptance
  double* mean;       // acceptance
  double* moved;      // (pool): how often PGAS changed f
  double* dominance;  // (pool): s_d in the first sweep. May be null.
};

// Holds working memory: one for each thread.
class Mutation {
 public:
  // eta_center: as EtaMala takes it.
  Mutation(const Model& model, const double* eta_center, int inner_particles, bool exact_ancestors,
           const Interrupt& interrupt);

  void operator()(const Particle& particle, const Plan& plan, Random& random, const Rates& rates);

 private:
  const Model& model_;
  Pgas pgas_;
  EtaMala eta_;
  CountLikelihood likelihood_;
  MeanMala mean_;
};

}  // namespace haplofield::published
