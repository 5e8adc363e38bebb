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
                          const Rates& rates, const std::function<void(int)>& after_sweep) {
  const Amendments* amendments = plan.amendments;
  if (amendments && !amended_) amended_.emplace(model_);
  int turns[3] = {};  // how often each was taken
  // Calls body(sums, how many, the number of their terms) for every rate.
  const auto for_each_rate = [&](auto body) {
    const int fields = model_.fields();
    body(rates.eta, fields, turns[Amendments::kMala]);
    body(rates.moved, model_.pools(), plan.sweeps);
    body(rates.mean, 1, plan.sweeps);
    if (!amendments) return;
    body(rates.eta_information, 16 * fields, turns[Amendments::kMala]);
    body(rates.amended.kappa, 1, plan.sweeps);
    body(rates.amended.patterns, 1, plan.sweeps);
    body(rates.amended.size, fields, plan.sweeps);
    body(rates.amended.ridges, 1, turns[Amendments::kRidges]);
    body(rates.amended.noise, fields, turns[Amendments::kNoise]);
  };
  for_each_rate([](double* sums, int n, int) { std::fill_n(sums, n, 0.0); });

  eta_.start(particle.eta);
  for (int sweep = 0; sweep < plan.sweeps; ++sweep) {
    const auto turn = amendments ? amendments->turn(sweep) : Amendments::kMala;
    ++turns[turn];
    if (!plan.fields_only) {
      draw_phi(model_.priors, particle.eta, random, particle.phi);
      if (turn == Amendments::kMala) {
        eta_.step(particle, plan.eta_roots, random, rates.eta, rates.eta_information);
      }
    }
    likelihood_.condition_on(particle.coefficients, *particle.kappa);
    pgas_.sweep(eta_.factors(), likelihood_, plan.temperature, plan.proposals, random, particle.f,
                rates.moved, sweep == 0 ? rates.dominance : nullptr);
    if (amendments && !plan.fields_only) {
      (*amended_)(particle, eta_.factors(), plan.temperature, *amendments, turn, random,
                  rates.amended);
    } else if (!plan.fields_only) {
      *rates.mean += mean_.step(particle, plan.mean_scales, plan.temperature, random);
    }
    if (after_sweep) after_sweep(sweep + 1);
  }
  for_each_rate([](double* sums, int n, int terms) {
    for (int i = 0; i < n; ++i) sums[i] /= std::max(terms, 1);
  });
}

}  // namespace haplofield::published
