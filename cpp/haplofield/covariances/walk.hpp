// The paper's term, plus a walk in which each place keeps its level and a slope of its own. With
// η = (s, σ, τ, δ, ω), and t and u the two years as shares of the way from `start` to `now`:
//
//   s² [ gneiting + ω (level + steps min(t, u) + slope t u) / (1 + (d/S) / δ) ] / (1 + ω).
//
// The three shares sum to 1. So the variance is s² in the year `now`, and ω is the odds of the walk
// in it. Years before the start count as the start.
#pragma once

#include <algorithm>

#include "haplofield/covariances/gneiting.hpp"

namespace haplofield {

struct Walk {
  static constexpr const char* kName = "walk";
  static constexpr int kParameters = 5, kOdds = 4;

  template <class V>
  auto at(const V* eta) const {
    const V fading = 1 / (1 + eta[kOdds]), lasting = eta[kOdds] * fading;
    const V time = 1 / square(eta[Gneiting::kTau]), space = 1 / eta[Gneiting::kDelta];
    const double start = constants[0], per_year = 1 / (constants[1] - start);
    const double level = constants[2], slope = constants[3], steps = 1 - level - slope;
    return [=](const Separation& x) {
      const double t = std::max(x.earlier - start, 0.0) * per_year;
      const double u = std::max(x.later - start, 0.0) * per_year;
      const V apart = 1 + Scalar<V>(x.space) * space;
      return fading / (apart + Scalar<V>(x.time) * time) +
             lasting * Scalar<V>(level + t * (steps + slope * u)) / apart;
    };
  }

  std::array<double, 4> constants;  // start, now, level, slope
};

}  // namespace haplofield
