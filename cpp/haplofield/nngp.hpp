// The nearest-neighbor Gaussian process, for a batch of kLanes fields at once:
//
//   f_d | earlier pools ~ Normal(Σ_i a_di f_(neighbor i of d), v_d).
//
// A batch's values are an array (pool) of Doubles, with one field in each lane.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "haplofield/block_plan.hpp"
#include "haplofield/graph.hpp"
#include "haplofield/ldl.hpp"
#include "haplofield/random.hpp"

namespace haplofield {

// The paper's A and D.
template <class V>
struct BasicFactor {
  explicit BasicFactor(const Graph& graph)
      : weights(std::size_t(graph.pools()) * graph.k()), variance(graph.pools()) {}

  std::vector<V> weights;   // (pool, k): a
  std::vector<V> variance;  // (pool): v, NaN where the block is numerically singular
};
using Factor = BasicFactor<Doubles>;

// Computes factors, and owns the memory that this takes.
template <class V>
class BasicFactorizer {
 public:
  // Without a plan to share, it makes its own when it first needs one.
  explicit BasicFactorizer(const Graph& graph, std::shared_ptr<const BlockPlan> plan = nullptr)
      : graph_(graph),
        correlations_(graph.pairs().size()),
        block_(graph.k() + 1),
        row_weights_(graph.k()),
        plan_(std::move(plan)) {}

  // a_d = C(K, K)⁻¹ C(K, d) and v_d = C(d, d) - a_dᵀ C(K, d), with K the neighbours of d.
  void operator()(const BasicEta<V>& eta, BasicFactor<V>& factor);

  // The same in steps, for callers that need more of each block: set_eta, then factor_pool.
  void set_eta(const BasicEta<V>& eta);
  void factor_pool(int pool, BasicFactor<V>& factor);
  // Or faster, for every step of a plan in turn. Pairs are then numbered as in the plan.
  void factor_step(const BasicEta<V>& eta, const BlockPlan& plan, int step, BasicFactor<V>& factor);
  const std::vector<V>& correlations() const { return correlations_; }  // (pair): C / s²
  const BasicLdl<V>& block() const { return block_; }  // the last pool's block of C / s²

 private:
  void factor_rows(int pool, const int* pairs, int kept, V* weights, BasicFactor<V>& factor);

  const Graph& graph_;
  std::vector<V> correlations_;
  V s2_{};
  BasicLdl<V> block_;
  std::vector<V> row_weights_;
  std::shared_ptr<const BlockPlan> plan_;
};
using Factorizer = BasicFactorizer<Doubles>;

// Σ_i a_di f_(neighbor i of d).
template <class Weight>
HAPLOFIELD_INLINE Doubles conditional_mean(const Graph& graph, const BasicFactor<Weight>& factor,
                                           const Doubles* f, int pool) {
  const Weight* a = factor.weights.data() + std::size_t(pool) * graph.k();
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

// Copies between an array (field, pool) and one batch (pool). Lanes past the last field load as 0.
void load_batch(const double* f, int fields, int pools, int batch, Doubles* values);
void store_batch(const Doubles* values, int fields, int pools, int batch, double* f);

// How many lanes of a batch hold a field.
constexpr int fields_in_batch(int fields, int batch) {
  return fields - batch * kLanes < kLanes ? fields - batch * kLanes : kLanes;
}

}  // namespace haplofield
