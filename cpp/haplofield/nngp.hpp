// The nearest-neighbor Gaussian process, for a bundle of kLanes fields at once:
//
//   f_d | earlier pools ~ Normal(Σ_i a_di f_(neighbor i of d), v_d).
//
// A bundle's values are an array (pool) of Doubles, with one field in each lane.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "haplofield/block_plan.hpp"
#include "haplofield/graph.hpp"
#include "haplofield/ldl.hpp"
#include "haplofield/random.hpp"

namespace haplofield {

// η, the parameters of the sphere-Gneiting kernel with a nugget:
//
//   s² / (1 + (Δt/T)² / τ² + (d/S) / δ) + σ² [same pool].
struct Eta {
  // From an array (field, 4). Lanes past the last field hold ones.
  static Eta of_bundle(const double* eta, int fields, int bundle);

  Doubles s, sigma, tau, delta;
};

// The kernel between two different pools, over s².
class Correlation {
 public:
  explicit Correlation(const Eta& eta) : time_(1 / square(eta.tau)), space_(1 / eta.delta) {}
  Doubles operator()(Separation x) const { return 1 / (1 + x.time * time_ + x.space * space_); }

 private:
  Doubles time_, space_;
};

// The paper's A and D.
struct Factor {
  explicit Factor(const Graph& graph)
      : weights(std::size_t(graph.pools()) * graph.k()), variance(graph.pools()) {}

  std::vector<Doubles> weights;   // (pool, k): a
  std::vector<Doubles> variance;  // (pool): v, NaN where the block is numerically singular
};

// Computes factors, and owns the memory that this takes.
class Factorizer {
 public:
  explicit Factorizer(const Graph& graph)
      : graph_(graph),
        correlations_(graph.pairs().size()),
        block_(graph.k() + 1),
        row_weights_(graph.k()) {}

  // a_d = C(K, K)⁻¹ C(K, d) and v_d = C(d, d) - a_dᵀ C(K, d), with K the neighbours of d.
  void operator()(const Eta& eta, Factor& factor);

  // The same in steps, for callers that need more of each block: set_eta, then factor_pool.
  void set_eta(const Eta& eta);
  void factor_pool(int pool, Factor& factor);
  // Or faster, for every step of a plan in turn. Pairs are then numbered as in the plan.
  void factor_step(const Eta& eta, const BlockPlan& plan, int step, Factor& factor);
  const std::vector<Doubles>& correlations() const { return correlations_; }  // (pair): C / s²
  const Ldl& block() const { return block_; }  // the last pool's block of C / s²

 private:
  void factor_rows(int pool, const int* pairs, int kept, Doubles* weights, Factor& factor);

  const Graph& graph_;
  std::vector<Doubles> correlations_;
  Doubles s2_{};
  Ldl block_;
  std::vector<Doubles> row_weights_;
  std::optional<BlockPlan> plan_;  // made when first needed
};

// Σ_i a_di f_(neighbor i of d).
HAPLOFIELD_INLINE Doubles conditional_mean(const Graph& graph, const Factor& factor,
                                           const Doubles* f, int pool) {
  const Doubles* a = factor.weights.data() + std::size_t(pool) * graph.k();
  const int* neighbors = graph.neighbors(pool);
  Doubles even{}, odd{};
  int i = graph.neighbor_count(pool) - 1;
  for (; i >= 1; i -= 2) {
    odd += a[i] * f[neighbors[i]];
    even += a[i - 1] * f[neighbors[i - 1]];
  }
  return i == 0 ? even + odd + a[0] * f[neighbors[0]] : even + odd;
}

// log p(f | η), constants included. f: (pool).
Doubles log_density(const Graph& graph, const Factor& factor, const Doubles* f);

// Draws f ~ p(f | η). f: (pool).
void simulate(const Graph& graph, const Factor& factor, Random& random, Doubles* f);

// Copies between an array (field, pool) and one bundle (pool). Lanes past the last field load as 0.
void load_bundle(const double* f, int fields, int pools, int bundle, Doubles* values);
void store_bundle(const Doubles* values, int fields, int pools, int bundle, double* f);

// How many lanes of a bundle hold a field.
constexpr int fields_in_bundle(int fields, int bundle) {
  return fields - bundle * kLanes < kLanes ? fields - bundle * kLanes : kLanes;
}

}  // namespace haplofield
