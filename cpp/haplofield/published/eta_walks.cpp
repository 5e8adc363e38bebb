#include "haplofield/published/eta_walks.hpp"

#include <algorithm>

#include "haplofield/published/lanes.hpp"

namespace haplofield::published {

namespace {

// log p(log η), with φ integrated out, up to a constant.
double log_marginal_prior(const Priors& priors, const double* eta) {
  double total = 0;
  for (int m = 0; m < static_cast<int>(priors.phi_shape.size()); ++m) {
    double shape = priors.phi_shape[m], rate = 1 / priors.phi_scale[m];
    for (std::size_t i = 0; i < priors.phi_index.size(); ++i) {
      if (priors.phi_index[i] != m) continue;
      shape += priors.eta_shape[i % 4];
      rate += 1 / eta[i];
      total -= priors.eta_shape[i % 4] * std::log(eta[i]);
    }
    total -= shape * std::log(rate);
  }
  return total;
}

// log p(log η_j | φ), up to a constant.
double log_prior(const Priors& priors, int field, const double* eta, const double* phi) {
  double total = 0;
  for (int i = 4 * field; i < 4 * field + 4; ++i) {
    total -= priors.eta_shape[i % 4] * std::log(eta[i]) + phi[priors.phi_index[i]] / eta[i];
  }
  return total;
}

}  // namespace

EtaWalks::EtaWalks(LatentDensity& density)
    : density_(density),
      model_(density.model()),
      factorize_(model_.graph),
      eta_(4 * model_.fields()),
      factors_(model_.batches(), Factor(model_.graph)),
      x_(density.zeros()),
      means_(std::size_t(model_.pools()) * model_.batches()),
      new_means_(means_.size()),
      ratios_(model_.pools()),
      shifts_(model_.batches()) {}

void EtaWalks::factor_proposal() {
  for (int b = 0; b < model_.batches(); ++b) factorize_(model_.batch(eta_.data(), b), factors_[b]);
}

double EtaWalks::along_ridges(Position& at, const double* ridges, Random& random) {
  double* eta = at.particle.eta;
  const std::size_t size = eta_.size();
  std::copy_n(eta, size, eta_.begin());
  for (int ridge = 0; ridge < kRidges; ++ridge, ridges += size) {
    const double amount = random.normal();
    for (std::size_t i = 0; i < size; ++i) eta_[i] *= std::exp(amount * ridges[i]);
  }
  factor_proposal();
  double log_ratio =
      log_marginal_prior(model_.priors, eta_.data()) - log_marginal_prior(model_.priors, eta);
  for (int b = 0; b < model_.batches(); ++b) {
    const Doubles* f = &at.x[b * density_.stride()];
    const Doubles change =
        log_density(model_.graph, factors_[b], f) - log_density(model_.graph, at.factors[b], f);
    for (int lane = 0; lane < fields_in_batch(model_.fields(), b); ++lane) {
      log_ratio += change[lane];
    }
  }
  const double chance = acceptance_probability(log_ratio);
  if (random.uniform() < chance) {
    std::copy(eta_.begin(), eta_.end(), eta);
    std::swap_ranges(factors_.begin(), factors_.end(), at.factors);
  }
  draw_phi(model_.priors, eta, random, at.particle.phi);
  return chance;
}

// Fills x_ and new_means_, and returns the change in -½ Σ r² / v. `own` has the field's new
// weights, and is null if they stay.
double EtaWalks::carry(const Position& at, int field, const Factor* own, const Doubles* gains) {
  const Graph& graph = model_.graph;
  const int fields = model_.fields(), batches = model_.batches();
  const int home = field / kLanes, lane = field % kLanes;
  const std::size_t stride = density_.stride();
  const auto is_field = lane_numbers() == lane;
  const Doubles* x = at.x.data();
  Doubles *moved = x_.data(), *shifts = shifts_.data(), change{};
  for (int d = 0; d < graph.pools(); ++d, gains += fields * batches) {
    const Doubles* old_means = &means_[std::size_t(d) * batches];
    Doubles* means = &new_means_[std::size_t(d) * batches];
    for (int b = 0; b < batches; ++b) {
      means[b] = conditional_mean(graph, at.factors[b], moved + b * stride, d);
      if (own && b == home) {
        means[b] = is_field ? conditional_mean(graph, *own, moved + b * stride, d) : means[b];
      }
      shifts[b] = means[b] - old_means[b];
    }
    for (int b = 0; b < batches; ++b) {
      Doubles total = x[b * stride + d];
      for (int j = 0; j < fields; ++j) total += gains[j * batches + b] * scalars(shifts)[j];
      moved[b * stride + d] = total;
    }
    // r' is on both sides of the equation, in this field alone.
    const Doubles* column = gains + field * batches;
    const std::size_t i = home * stride + d;
    const Doubles both = (x[i] - old_means[home]) + (moved[i] - means[home]);
    const double extra =
        ratios_[d][lane] / (1 - column[home][lane] * ratios_[d][lane]) * both[lane];
    for (int b = 0; b < batches; ++b) {
      const Doubles v = at.factors[b].variance[d];
      const Doubles new_v = b == home ? (is_field ? factors_[b].variance[d] : v) : v;
      moved[b * stride + d] += column[b] * extra;
      change += square(moved[b * stride + d] - means[b]) / new_v -
                square(x[b * stride + d] - old_means[b]) / v;
    }
  }
  return -0.5 * sum(change);
}

void EtaWalks::carrying_fields(Position& at, Scaled what, const Doubles* gains, const double* steps,
                               Random& random, double* acceptance) {
  const Graph& graph = model_.graph;
  const int fields = model_.fields(), batches = model_.batches(), pools = graph.pools();
  double* eta = at.particle.eta;
  std::copy_n(eta, eta_.size(), eta_.begin());
  for (int j = 0; j < fields; ++j) {
    const double scale = std::exp(steps[j] * random.normal());
    eta_[4 * j + 1] *= scale;
    if (what == kSize) eta_[4 * j] *= scale;
  }
  if (what == kNoise) factor_proposal();
  x_ = at.x;
  for (int b = 0; b < batches; ++b) {
    const Doubles growth = square(model_.batch(eta_.data(), b)[0] / model_.batch(eta, b)[0]);
    for (int d = 0; d < pools; ++d) {
      if (what == kSize) factors_[b].variance[d] = growth * at.factors[b].variance[d];
      means_[std::size_t(d) * batches + b] =
          conditional_mean(graph, at.factors[b], &at.x[b * density_.stride()], d);
    }
  }

  for (int b = 0; b < batches; ++b) {
    Factor &old = at.factors[b], &proposed = factors_[b];
    const int lanes = fields_in_batch(fields, b);
    Doubles log_volume{};  // the Jacobian, with the NNGP's own determinant
    for (int d = 0; d < pools; ++d) {
      Doubles gain{};
      for (int lane = 0; lane < lanes; ++lane) {
        gain[lane] = gains[(std::size_t(d) * fields + b * kLanes + lane) * batches + b][lane];
      }
      const Doubles growth = vsqrt(proposed.variance[d] / old.variance[d]);
      ratios_[d] = (growth - 1) / (growth + 1);
      log_volume += log_ratio(1 + gain * ratios_[d], (1 - gain * ratios_[d]) * growth);
    }
    Words64 accepted{};
    for (int lane = 0, j = b * kLanes; lane < lanes; ++lane, ++j) {
      const double residuals = carry(at, j, what == kNoise ? &proposed : nullptr, gains);
      const double log_likelihood = density_.log_likelihood(x_, *at.particle.kappa);
      const double chance = acceptance_probability(
          residuals + log_volume[lane] + at.temperature * (log_likelihood - at.log_likelihood) +
          log_prior(model_.priors, j, eta_.data(), at.particle.phi) -
          log_prior(model_.priors, j, eta, at.particle.phi));
      acceptance[j] += chance;
      if (random.uniform() >= chance) continue;
      std::copy_n(&eta_[4 * j], 2, eta + 4 * j);
      at.x.swap(x_);
      means_.swap(new_means_);
      at.log_likelihood = log_likelihood;
      accepted[lane] = 1;
      take_lanes(accepted, proposed.variance, old.variance);
      if (what == kNoise) take_lanes(accepted, proposed.weights, old.weights);
    }
  }
}

}  // namespace haplofield::published
