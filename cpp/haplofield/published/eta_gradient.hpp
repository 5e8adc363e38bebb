// The NNGP log density with its gradient in log η.
//
// The factor is differentiated, and not the density, so the result serves for any f. The
// derivatives only steer proposals, so they are in single precision, for a "pair" of batches at
// once. The factor and the density are in double precision.
#pragma once

#include <array>
#include <vector>

#include "haplofield/nngp.hpp"
#include "haplofield/parallel.hpp"

namespace haplofield::published {

// Derivatives in log(σ² / s²), log τ and log δ. The common scale of s and σ needs none.
using Slope = std::array<Floats, 3>;

// (pool, k + 1): the slopes of a pool's k weights, then that of its log variance.
using FactorSlopes = std::vector<Slope>;

inline FactorSlopes empty_slopes(const Graph& graph) {
  return FactorSlopes(std::size_t(graph.pools()) * (graph.k() + 1));
}

class Differentiator {
 public:
  Differentiator(const Graph& graph, const Interrupt& interrupt);

  // eta and factors: (batches), with batches 1 or 2. With null slopes, only the factors.
  void operator()(int batches, const Eta* eta, Factor* factors, FactorSlopes* slopes);

 private:
  void differentiate_kernel(const BlockPlan::Block& block, int last, Floats per_time,
                            Floats per_space);
  void multiply(const int* block_pairs, int size);
  void solve(int n);

  const Graph& graph_;
  const Interrupt& interrupt_;
  BlockPlan plan_;
  std::array<Factorizer, 2> factorizers_;
  std::vector<std::array<Floats, 2>> kernel_slopes_;  // (pair of pools): in log τ and log δ
  std::vector<Floats> lower_, contrast_;
  std::vector<Slope> x_;
};

struct EtaDensity {
  Doubles value;                    // log p(f | η), without its constant
  std::array<Doubles, 4> gradient;  // in the logs of s, σ, τ, δ
};

// factors and result: (batches). f: (batches, pool). rough: room for (pool).
void eta_density(const Graph& graph, int batches, const Factor* factors, const FactorSlopes& slopes,
                 const Doubles* f, Floats* rough, EtaDensity* result);

}  // namespace haplofield::published
