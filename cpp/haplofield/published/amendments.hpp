// The moves that `--sampler pgas` adds to the paper's sweep: see docs/published-sampler.md.
#pragma once

#include "haplofield/published/eta_walks.hpp"
#include "haplofield/published/pattern_mala.hpp"
#include "haplofield/published/regression.hpp"

namespace haplofield::published {

// An exact draw of (μ, β) and a walk of log κ take the place of their joint MALA. Each other move
// is made if its pointer is not null.
struct Amendments {
  double log_kappa_mean, log_kappa_sd;  // of κ's prior at this temperature
  double kappa_step;
  const double* ridges = nullptr;  // as EtaWalks takes them
  const Doubles* gains = nullptr;  // the same
  const double *size_steps = nullptr, *noise_steps = nullptr;
  const Patterns* patterns = nullptr;
  double pattern_step = 0;

  // Three moves need a new NNGP factor, which is dear, so they take turns from sweep to sweep.
  enum Turn { kMala, kRidges, kNoise };
  Turn turn(int sweep) const {
    const int place = sweep % (1 + (ridges != nullptr) + (gains != nullptr));
    return place == 0 ? kMala : place == 1 && ridges ? kRidges : kNoise;
  }
};

// Acceptance probabilities.
struct AmendedRates {
  double *kappa, *ridges, *patterns;
  double *size, *noise;  // (field)
};

// Holds working memory: one for each thread.
class AmendedMoves {
 public:
  explicit AmendedMoves(const Model& model);
  AmendedMoves(const AmendedMoves&) = delete;

  // All that follows PGAS in one sweep. factors (batch) stay those of the particle's η. Adds to
  // the rates of the moves that it made.
  void operator()(const Particle& particle, Factor* factors, double temperature,
                  const Amendments& plan, Amendments::Turn turn, Random& random,
                  const AmendedRates& rates);

 private:
  double walk_kappa(const Amendments& plan, Random& random);

  LatentDensity density_;
  Regression regression_;
  EtaWalks walks_;
  PatternMala patterns_;
  Position at_{};
};

}  // namespace haplofield::published
