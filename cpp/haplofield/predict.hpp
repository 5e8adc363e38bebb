// Draws of prevalence at new places. Given its neighbours K, a field at a place x is
//
//   f(x) ~ Normal(wᵀ D⁻¹ z, C(x, x) - s² wᵀ D⁻¹ w),   w = L⁻¹ C(K, x) / s²,   z = L⁻¹ f(K),
//
// where L D Lᵀ = C(K, K) / s². Only w depends on x, so places that share K, as a map's cells do by
// the dozen, share one factorisation and cost one forward solve each. Each lane holds a particle,
// which keeps the lanes full for any number of fields and vectorises the softmax too.
#pragma once

#include <vector>

#include "haplofield/model.hpp"
#include "haplofield/parallel.hpp"

namespace haplofield {

struct PredictionInput {
  std::vector<Particle> particles;  // draw i comes from particle i % particles.size()
  int draws;
  const double* noise;  // (draw, field): standard normal, the same at every place
  bool smooth;          // leave σ² out at the new place
  std::vector<Site> places;
  const double* design;  // (place, coefficient)
  int k;
  const int* neighbors;  // (place, k). Consecutive places with equal rows share their work.
  const Labels* labels;
};

// prevalence and complement: (place, label, draw). The complement is summed over the other
// haplotypes, so it keeps its digits where the prevalence is nearly 1. A place's draws depend
// neither on the other places nor on the number of threads.
void predict(const Model& model, const PredictionInput& input, int threads,
             const Interrupt& interrupt, double* prevalence, double* complement);

}  // namespace haplofield
