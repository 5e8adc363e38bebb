#include "haplofield/published/amendments.hpp"

namespace haplofield::published {

AmendedMoves::AmendedMoves(const Model& model)
    : density_(model), regression_(density_), walks_(density_), patterns_(density_) {}

double AmendedMoves::walk_kappa(const Amendments& plan, Random& random) {
  const auto log_prior = [&](double kappa) {
    return -square((std::log(kappa) - plan.log_kappa_mean) / plan.log_kappa_sd) / 2;
  };
  double& kappa = *at_.particle.kappa;
  const double proposed = kappa * std::exp(plan.kappa_step * random.normal());
  const double log_likelihood = density_.log_likelihood(at_.x, proposed);
  const double chance =
      acceptance_probability(at_.temperature * (log_likelihood - at_.log_likelihood) +
                             log_prior(proposed) - log_prior(kappa));
  if (random.uniform() < chance) kappa = proposed, at_.log_likelihood = log_likelihood;
  return chance;
}

void AmendedMoves::operator()(const Particle& particle, Factor* factors, double temperature,
                              const Amendments& plan, Amendments::Turn turn, Random& random,
                              const AmendedRates& rates) {
  at_.particle = particle, at_.factors = factors, at_.temperature = temperature;
  density_.load(particle, at_.x);
  if (plan.patterns) {
    *rates.patterns += patterns_.move(at_, *plan.patterns, plan.pattern_step, random);
  } else {
    at_.log_likelihood = density_.log_likelihood(at_.x, *particle.kappa);
  }
  for (int b = 0; b < density_.model().batches(); ++b) {
    regression_.condition_on(b, factors[b]);
    regression_.move(&at_.x[b * density_.stride()], &random);
  }
  *rates.kappa += walk_kappa(plan, random);
  if (plan.gains) {
    walks_.carrying_fields(at_, EtaWalks::kSize, plan.gains, plan.size_steps, random, rates.size);
  }
  if (turn == Amendments::kNoise) {
    walks_.carrying_fields(at_, EtaWalks::kNoise, plan.gains, plan.noise_steps, random,
                           rates.noise);
  }
  if (turn == Amendments::kRidges) *rates.ridges += walks_.along_ridges(at_, plan.ridges, random);
  density_.store(at_.x, particle);
}

}  // namespace haplofield::published
