// The Particle-mGRAD weight (Corenflos and Finke 2024), in the short form of the diagonal case.
#pragma once

#include "haplofield/published/lanes.hpp"

namespace haplofield::published {

// One coordinate of every particle: arrays (group) whose entries are `stride` vectors apart.
struct Coordinate {
  const Doubles *value, *prior_mean, *gradient;  // x, m and the untempered likelihood's slope
  int stride;
};

// Adds log q(others | n), up to a constant, to log_weights (group). With c the prior variance,
// r = ε² S / 2, h = c / (c + r), e = x - (1 - h) m, t = x + r × tempered slope and E = Σ e:
//
//   [e² / h - t² + (t + E - e)² / (1 + (N - 1) h)] / (2 r)
HAPLOFIELD_INLINE void add_mgrad_weights(const Coordinate& at, int particles, double h, double r,
                                         double temperature, Doubles* log_weights) {
  const int groups = vectors_for(particles);
  Doubles total{}, index = lane_numbers();
  for (int g = 0, i = 0; g < groups; ++g, i += at.stride, index += kLanes) {
    total += index < particles ? at.value[i] - (1 - h) * at.prior_mean[i] : Doubles{};
  }
  const double all = sum(total), outer = 0.5 / r;
  const double own = outer / h, others = outer / (1 + (particles - 1) * h);
  for (int g = 0, i = 0; g < groups; ++g, i += at.stride) {
    const Doubles e = at.value[i] - (1 - h) * at.prior_mean[i];
    const Doubles t = at.value[i] + r * temperature * at.gradient[i];
    log_weights[g] += own * e * e - outer * t * t + others * square(t + all - e);
  }
}

}  // namespace haplofield::published
