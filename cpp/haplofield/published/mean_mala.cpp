#include "haplofield/published/mean_mala.hpp"

#include <algorithm>

namespace haplofield::published {

MeanMala::MeanMala(const Model& model)
    : model_(model),
      likelihood_(model.basis, model.counts),
      g_(std::size_t(model.groups()) * model.fields()),
      slopes_(g_.size()),
      position_(size(model)),
      gradient_(size(model)),
      whitened_(size(model)) {}

double MeanMala::target(const double* position, const double* f, double temperature,
                        double* gradient) {
  const Priors& priors = model_.priors;
  const int last = size(model_) - 1, columns = model_.coefficients();
  grouped_values(model_, position, f, g_.data());
  double value = temperature * likelihood_.with_gradient(g_.data(), {std::exp(position[last])},
                                                         slopes_.data(), gradient[last]);
  std::fill_n(gradient, last, 0.0);
  for (int d = 0; d < model_.pools(); ++d) {
    const double* x = model_.design_row(d);
    const double* slopes = scalars(slopes_.data()) + model_.grouped_index(0, d);
    for (int c = 0; c < columns; ++c) {
      const double covariate = x[c];
      for (int j = 0; j < model_.fields(); ++j) {
        gradient[j * columns + c] += slopes[j * kLanes] * covariate;
      }
    }
  }
  for (int i = 0; i <= last; ++i) {
    const double sd = i < last ? priors.coefficient_sd[i] : priors.log_kappa_sd;
    const double z =
        (position[i] - (i < last ? priors.coefficient_mean[i] : priors.log_kappa_mean)) / sd;
    value -= z * z / 2;
    gradient[i] = temperature * gradient[i] - z / sd;
  }
  return value;
}

double MeanMala::step(const Particle& particle, const double* scales, double temperature,
                      Random& random) {
  const int last = size(model_) - 1;
  std::copy_n(particle.coefficients, last, position_.begin());
  position_[last] = std::log(*particle.kappa);
  double log_ratio = -target(position_.data(), particle.f, temperature, gradient_.data());
  for (int i = 0; i <= last; ++i) {
    const double noise = random.normal();
    whitened_[i] = noise + scales[i] * gradient_[i] / 2;
    position_[i] += scales[i] * whitened_[i];
    log_ratio += noise * noise / 2;
  }
  log_ratio += target(position_.data(), particle.f, temperature, gradient_.data());
  for (int i = 0; i <= last; ++i) {
    log_ratio -= square(whitened_[i] + scales[i] * gradient_[i] / 2) / 2;
  }
  const double chance = acceptance_probability(log_ratio);
  if (random.uniform() < chance) {
    std::copy_n(position_.begin(), last, particle.coefficients);
    *particle.kappa = std::exp(position_[last]);
  }
  return chance;
}

}  // namespace haplofield::published
