// The mutation step of Algorithm 1 of Botha et al., for one θ-particle.
#pragma once

#include <functional>
#include <optional>

#include "haplofield/published/amendments.hpp"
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
  const Amendments* amendments = nullptr;  // null for the paper's sweep
};

// One particle's rates, averaged over the sweeps.
struct Rates {
  double* eta;        // (field): acceptance
  double* mean;       // acceptance
  double* moved;      // (pool): how often PGAS changed f
  double* dominance;  // (pool): s_d in the first sweep. May be null.
  // These two are for a plan with amendments.
  double* eta_information = nullptr;  // (field, 4, 4): as EtaMala gives it
  AmendedRates amended{};
};

// Holds working memory: one for each thread.
class Mutation {
 public:
  // eta_center: as EtaMala takes it.
  Mutation(const Model& model, const double* eta_center, int inner_particles, bool exact_ancestors,
           const Interrupt& interrupt);

  // after_sweep, if any, is told how many sweeps are done.
  void operator()(const Particle& particle, const Plan& plan, Random& random, const Rates& rates,
                  const std::function<void(int)>& after_sweep = {});

 private:
  const Model& model_;
  Pgas pgas_;
  EtaMala eta_;
  CountLikelihood likelihood_;
  MeanMala mean_;
  std::optional<AmendedMoves> amended_;
};

}  // namespace haplofield::published
