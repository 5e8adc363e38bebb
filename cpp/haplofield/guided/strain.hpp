// How hard each count pulls against its pool's neighbours and other counts.
//
// A chain that believes a count may never see the mode in which it is wrong. The strain shows where
// to look: it is about the log of how much less likely the count is when it is left out of the fit.
#pragma once

#include <vector>

#include "haplofield/guided/store.hpp"
#include "haplofield/model.hpp"

namespace haplofield::guided {

// (count), in a normal approximation around the posterior mean.
std::vector<double> strains(const Model& model, Store& store, const Particle& mean);

}  // namespace haplofield::guided
