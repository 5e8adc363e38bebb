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
        correlations_(graph.pairs().size()),
        block_(graph.k() + 1),
        weights_(graph.k()) {}

  // eta: (parameter). The variances are over s².
  void operator()(const double* eta, LoneFactor& factor);

 private:
  const Graph& graph_;
  std::vector<double> correlations_;  // (pair)
  Ldl block_;
  std::vector<Doubles> weights_;
};

}  // namespace haplofield
