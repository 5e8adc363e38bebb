// The tuning constants of the default sampler's core. None of them changes the posterior: a poor
// value only costs time. python/haplofield/sampler/hmc/constants.py has the rest.
#pragma once

#include <cstddef>

namespace haplofield::hmc {

// Of a starting parameter from the approximation's centre, for each unit of spread. The prior of a
// scale has a wall on one side, and a chain that starts high on it cannot move.
inline constexpr double kFurthestStart = 0.3;

// Trajectories.

// Partial momentum refreshment keeps e^(-friction × time) of z's momentum. More would make the
// trajectories a random walk. It is done a few times in a period, since it draws new numbers.
inline constexpr double kFriction = 0.15, kTimeBetweenRefreshments = 1.5;
// A trajectory has diverged if its energy error passes Stan's limit, or a log η leaps this far.
inline constexpr double kDivergentError = 1000, kDivergentLeap = 2;
// Of σ / s in the approximate gradient. Below it, single precision cannot tell two pools at one
// place from one.
inline constexpr double kLeastNoise = 2e-3;
// For the factors at the lattice's nodes. That is all of those in use, up to about 10,000 pools.
inline constexpr std::size_t kCacheBytes = 300'000'000;

// The transport map.

// Directions with less information than this, in units of the prior's, are left to the prior.
inline constexpr double kLeastInformation = 0.04;
// The share of a pool's pull and of its centring that its own counts account for. Later pools pass
// the rest back, and that part does not grow with the pool's variance.
inline constexpr double kOwnShare = 0.75;
// The map's scale is taken at a log σ, and a linkage field's log s, that is lower than the mean by
// this many times its variance. A map stays good above its own scale, and grows stiff below it.
inline constexpr double kLowering = 3;

// Outlier moves.

// Their Langevin dynamics: the step, and the steps between two refreshments.
inline constexpr double kPatchStep = 0.12;
inline constexpr int kPatchStepsBetweenRefreshments = 10;
// Their mass holds this share of the counts' information, so that a step is stable at full weight.
inline constexpr double kShareOfInformation = 1.0 / 32;

}  // namespace haplofield::hmc
