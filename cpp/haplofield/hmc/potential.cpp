#include "haplofield/hmc/potential.hpp"

#include <algorithm>

namespace haplofield::hmc {

double Phase::half_square_of_z() const {
  double total = 0;
  for (const Floats& x : z) total += sum(x * x);
  return total / 2;
}

double Phase::refresh_z(const Model& model, double kept, Random& random) {
  const int stride = vectors_for<Floats>(model.fields()) * kLanesOf<Floats>;
  const double fresh = std::sqrt(1 - square(kept));
  float* p = scalars(z.data());
  double gain = 0;
  const auto refresh = [&](int n) {
    for (int j = 0; j < n; ++j) {
      const double before = p[j];
      p[j] = static_cast<float>(kept * before + fresh * random.normal());
      gain += square(double{p[j]}) - square(before);
    }
  };
  for (int d = 0; d < model.pools(); ++d, p += stride) refresh(model.fields());
  if (model.learns_clones()) refresh(model.pools());
  return gain / 2;
}

void Phase::draw_z(const Model& model, Random& random) {
  std::fill(z.begin(), z.end(), Floats{});
  refresh_z(model, 0, random);
}

Potential::Potential(const Model& model, FactorCache& cache, const Proposal& proposal,
                     const Target& target)
    : target_(target),
      layout_(model),
      coordinates_(model, proposal.exact_transport, proposal.exact_rates, cache),
      approximate_(model, proposal.rough_transport, proposal.rough_rates, cache),
      prior_(model),
      field_gradient_(layout_.size()) {
  const std::size_t size =
      model.parameters() * model.fields() + layout_.size() - layout_.coefficient(0, 0);
  const auto& [mean, precision] = target.reference;
  require(mean.empty() ? target.share == 1 : mean.size() == size && precision.size() == size * size,
          "the reference does not fit the model");
}

Energy Potential::energy(const Phase& position, const Point& point, double field_energy) {
  const double* parameters = position.parameters.data();
  const double posterior = field_energy - point.log_likelihood + prior_.energy(parameters, nullptr);
  if (target_.reference.mean.empty()) return {posterior, 0};
  const double reference =
      position.half_square_of_z() + prior_.energy(target_.reference, parameters, nullptr);
  return {reference + target_.share * (posterior - reference), posterior - reference};
}

Energy Potential::start(const Line& line, const Point& point, Phase& position) {
  prior_.start(line, point.eta.data(), point.coefficients.data(), point.scatter,
               position.parameters.data());
  std::copy(point.clone_parameters.begin(), point.clone_parameters.end(),
            position.parameters.begin() + layout_.clones());
  log_rate_ = point.log_rate;
  std::fill(position.z.begin(), position.z.end(), Floats{});
  const Energy found = energy(position, point, coordinates_.to_z(point, position.z.data()));
  if (std::isfinite(found.total)) approximate_.start(line, prior_.start_log_eta(), log_rate_);
  return found;
}

Energy Potential::arrive(const Phase& position, Point& point) {
  prior_.to_theta(position.parameters.data(), point.eta.data(), point.coefficients.data(),
                  point.scatter);
  std::copy(position.parameters.begin() + layout_.clones(), position.parameters.end(),
            point.clone_parameters.begin());
  std::copy(log_rate_.begin(), log_rate_.end(), point.log_rate.begin());
  return energy(position, point, coordinates_.from_z(position.z.data(), point));
}

std::vector<double>& Potential::kick(const Phase& position, double step, Floats* momentum) {
  const double *parameters = position.parameters.data(), share = target_.share;
  approximate_.kick(parameters, position.z.data(), static_cast<float>(step * share), momentum,
                    field_gradient_.data());
  gradient_ = field_gradient_;
  prior_.energy(parameters, gradient_.data());
  if (share == 1) return gradient_;
  reference_gradient_.assign(gradient_.size(), 0);
  prior_.energy(target_.reference, parameters, reference_gradient_.data());
  for (std::size_t i = 0; i < gradient_.size(); ++i) {
    gradient_[i] = share * gradient_[i] + (1 - share) * reference_gradient_[i];
  }
  return gradient_;
}

}  // namespace haplofield::hmc
