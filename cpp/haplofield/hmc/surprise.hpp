// How hard each count pulls against its pool's neighbours and other counts.
//
// A chain that believes a count may never see the mode in which it is wrong. The leave-one-out
// surprise shows where to look: it is about the log of how much less likely the count is when it is
// left out of the fit.
#pragma once

#include <vector>

#include "haplofield/hmc/factor_cache.hpp"
#include "haplofield/model.hpp"

namespace haplofield::hmc {

// (count), in a normal approximation around the posterior mean.
std::vector<double> surprises(const Model& model, FactorCache& cache, const Particle& mean);

}  // namespace haplofield::hmc
