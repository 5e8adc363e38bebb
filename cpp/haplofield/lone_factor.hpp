// The NNGP factor at a single η. It fills the lanes with pools, where nngp.hpp fills them with
// fields.
#pragma once

#include <vector>

#include "haplofield/nngp.hpp"

namespace haplofield {

using LoneFactor = BasicFactor<double>;

class LoneFactorizer {
 public:
  explicit LoneFactorizer(const Graph& graph)
      : graph_(graph),
        correlations_(vectors_for(static_cast<int>(graph.pairs().size()))),
        block_(graph.k() + 1),
        weights_(graph.k()) {}

  // With s = 1.
  void operator()(double sigma, double tau, double delta, LoneFactor& factor);

 private:
  void correlate(double sigma, double tau, double delta);

  const Graph& graph_;
  std::vector<Doubles> correlations_;  // (pair), as scalars
  Ldl block_;
  std::vector<Doubles> weights_;
};

}  // namespace haplofield
