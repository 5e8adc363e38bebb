#include "haplofield/published/mutation.hpp"

#include <algorithm>

namespace haplofield::published {

Mutation::Mutation(const Model& model, const double* eta_center, int inner_particles,
                   bool exact_ancestors, const Interrupt& interrupt)
    : model_(model),
      pgas_(model.graph, model.fields(), inner_particles, exact_ancestors, interrupt),
      eta_(model, eta_center, interrupt),
      likelihood_(model),
      mean_(model) {}

void Mutation::operator()(const Particle& particle, const Plan& plan, Random& random,
                          const Rates& rates) {
  std::fill_n(rates.eta, model_.fields(), 0.0);
  std::fill_n(rates.moved, model_.pools(), 0.0);
  *rates.mean = 0;
  eta_.start(particle.eta);
  for (int sweep = 0; sweep < plan.sweeps; ++sweep) {
    if (!plan.fields_only) {
      draw_phi(model_.priors, particle.eta, random, particle.phi);
      eta_.step(particle, plan.eta_roots, random, rates.eta);
    }
    likelihood_.condition_on(particle.coefficients, *particle.kappa);
    pgas_.sweep(eta_.factors().data(), likelihood_, plan.temperature, plan.proposals, random,
                particle.f, rates.moved, sweep == 0 ? rates.dominance : nullptr);
    if (!plan.fields_only) {
      *rates.mean += mean_.step(particle, plan.mean_scales, plan.temperature, random);
    }
  }
  for (int j = 0; j < model_.fields(); ++j) rates.eta[j] /= plan.sweeps;
  for (int d = 0; d < model_.pools(); ++d) rates.moved[d] /= plan.sweeps;
  *rates.mean /= plan.sweeps;
}

}  // namespace haplofield::published
