// What the chains of one stage share: their target, and how they move.
#pragma once

#include <vector>

#include "haplofield/guided/guide.hpp"
#include "haplofield/guided/line.hpp"
#include "haplofield/guided/pool_rates.hpp"
#include "haplofield/guided/switch.hpp"

namespace haplofield::guided {

// (prior × likelihood^temperature)^share × reference^(1 - share). The reference is a normal law,
// and standard in z. A share below 1 serves to estimate the evidence.
struct Target {
  double temperature = 1, share = 1;
  Reference reference{};  // may be empty if the share is 1
};

struct Proposal {
  Proposal(const Model& model, const Guide& guide, std::vector<Line> lines, double step, int steps);

  PackedGuide<Doubles> exact_guide;
  PackedGuide<Floats> rough_guide;
  PoolRates<Doubles> exact_rates;
  PoolRates<Floats> rough_rates;
  std::vector<Line> lines;  // taken in turn
  double step;              // the longest leapfrog step
  int steps;                // the mean number of them; with none, a move has no trajectory
  std::vector<Switch> switches;
  PoolIndex index;
  bool draws_coefficients = true;
  // Divides a trajectory's energy error before it is judged. Only 1 leaves the target invariant:
  // more serves to bring chains to it from far away.
  double tolerance = 1;
};

}  // namespace haplofield::guided
