#include "haplofield/published/pattern_mala.hpp"

#include <algorithm>
#include <utility>

#include "haplofield/published/lanes.hpp"

namespace haplofield::published {

namespace {

constexpr int kSteps = 4;  // they then cost about as much as PGAS

}  // namespace

Patterns::Patterns(const std::vector<Latent>& patterns) : pairs_(int(patterns.size() + 1) / 2) {
  for (std::size_t m = 0; m < patterns.size(); m += 2) {
    for (std::size_t i = 0; i < patterns[m].size(); ++i) {
      values_.push_back(
          narrow(patterns[m][i], m + 1 < patterns.size() ? patterns[m + 1][i] : Doubles{}));
    }
  }
}

void Patterns::add(const Latent& x, const double* amounts, Floats* room, Latent& out) const {
  const std::size_t n = x.size();
  std::fill_n(room, n, Floats{});
  for (int m = 0; m < pairs_; ++m) {
    const Floats amount = narrow(broadcast(amounts[2 * m]), broadcast(amounts[2 * m + 1]));
    const Floats* pair = &values_[m * n];
    for (std::size_t i = 0; i < n; ++i) room[i] += amount * pair[i];
  }
  for (std::size_t i = 0; i < n; ++i) out[i] = x[i] + (widen(room[i], 0) + widen(room[i], 1));
}

void Patterns::project(const Latent& x, Floats* room, double* products) const {
  const std::size_t n = x.size();
  for (std::size_t i = 0; i < n; ++i) room[i] = narrow(x[i], x[i]);
  for (int m = 0; m < pairs_; ++m) {
    const Floats* pair = &values_[m * n];
    Floats parts[4] = {};
    std::size_t i = 0;
    for (; i + 4 <= n; i += 4) {
      for (int p = 0; p < 4; ++p) parts[p] += room[i + p] * pair[i + p];
    }
    for (; i < n; ++i) parts[0] += room[i] * pair[i];
    const Floats total = (parts[0] + parts[1]) + (parts[2] + parts[3]);
    for (int half = 0; half < 2; ++half) products[2 * m + half] = sum(widen(total, half));
  }
}

PatternMala::PatternMala(LatentDensity& density)
    : density_(density), proposed_(density.zeros()), room_(proposed_.size()) {}

void PatternMala::evaluate(const Position& at, const Latent& x, const Patterns& patterns,
                           Point& point) {
  point.log_likelihood = density_.log_likelihood(x, *at.particle.kappa, &gradient_, at.temperature);
  point.log_density =
      at.temperature * point.log_likelihood + density_.log_prior(x, at.factors, gradient_);
  point.slopes.resize(patterns.size());
  patterns.project(gradient_, room_.data(), point.slopes.data());
}

double PatternMala::move(Position& at, const Patterns& patterns, double step, Random& random) {
  const int size = patterns.size();
  amounts_.resize(size);
  evaluate(at, at.x, patterns, here_);
  double acceptance = 0;
  for (int turn = 0; turn < kSteps; ++turn) {
    // The patterns suit the typical η, and a particle far from it needs a step of its own.
    const double epsilon = step * std::exp(random.uniform() - 0.5), drift = square(epsilon) / 2;
    double log_ratio = -here_.log_density;
    for (int m = 0; m < size; ++m) {
      const double noise = random.normal();
      amounts_[m] = drift * here_.slopes[m] + epsilon * noise;
      log_ratio += square(noise) / 2;
    }
    patterns.add(at.x, amounts_.data(), room_.data(), proposed_);
    evaluate(at, proposed_, patterns, there_);
    for (int m = 0; m < size; ++m) {
      log_ratio -= square(amounts_[m] + drift * there_.slopes[m]) / (4 * drift);
    }
    const double chance = acceptance_probability(log_ratio + there_.log_density);
    acceptance += chance / kSteps;
    if (random.uniform() >= chance) continue;
    at.x.swap(proposed_);
    std::swap(here_, there_);
  }
  at.log_likelihood = here_.log_likelihood;
  return acceptance;
}

}  // namespace haplofield::published
