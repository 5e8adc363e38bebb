// The paper's rule. Given its k nearest pools K, a field at a place x is
//
//   f(x) ~ Normal(wᵀ D⁻¹ z, C(x, x) - s² wᵀ D⁻¹ w),   w = L⁻¹ C(K, x) / s²,   z = L⁻¹ f(K),
//
// where L D Lᵀ = C(K, K) / s², at the particle's own η. Only w depends on x, so places that share
// K, as a map's cells do by the dozen, share one factorisation and cost one forward solve each.
// Each lane holds a particle.
#pragma once

#include "haplofield/prediction/rule.hpp"

namespace haplofield::prediction {

class Nearest final : public Rule {
 public:
  // neighbors: (place, k).
  Nearest(const Model& model, const std::vector<Site>& places, int k, const int* neighbors);

  std::vector<Block> blocks() const override;
  std::unique_ptr<Worker> worker() const override;

 private:
  class Solver;

  const Model& model_;
  const std::vector<Site>& places_;
  int k_;
  std::vector<std::vector<int>> neighbors_;  // (place), ascending
};

}  // namespace haplofield::prediction
