#include "haplofield/nngp.hpp"

#include <limits>

namespace haplofield {

template <class V>
void BasicFactorizer<V>::set_eta(const BasicEta<V>& eta) {
  s2_ = square(eta[0]);
  graph_.covariance().fill(eta, graph_.pairs().data(), correlations_.size(), correlations_.data());
}

// With the pool itself last in its block, the last pivot is v and the last row of L is Lᵀ a.
template <class V>
void BasicFactorizer<V>::factor_rows(int pool, const int* pairs, int kept, V* weights,
                                     BasicFactor<V>& factor) {
  const int n = graph_.neighbor_count(pool);
  const V* correlations = correlations_.data();
  block_.factor(n + 1, [=](std::ptrdiff_t p) { return correlations[pairs[p]]; }, kept);
  block_.solve_upper(n, block_.row(n), weights);
  const V v = s2_ * block_.pivot(n);
  factor.variance[pool] = v > 0 ? v : broadcast<V>(std::numeric_limits<double>::quiet_NaN());
}

template <class V>
void BasicFactorizer<V>::factor_pool(int pool, BasicFactor<V>& factor) {
  V* weights = factor.weights.data() + std::size_t(pool) * graph_.k();
  factor_rows(pool, graph_.block_pairs(pool), 0, weights, factor);
}

template <class V>
void BasicFactorizer<V>::factor_step(const BasicEta<V>& eta, const BlockPlan& plan, int step,
                                     BasicFactor<V>& factor) {
  const BlockPlan::Block block = plan[step];
  const int first = step == 0 ? 0 : block.first_new;
  s2_ = square(eta[0]);
  graph_.covariance().fill(eta, plan.separations().data() + first, block.last_new - first,
                           correlations_.data() + first);
  V* weights = factor.weights.data() + std::size_t(block.pool) * graph_.k();
  for (int i = 0; i <= graph_.k(); i += 2) prefetch(weights, i);
  factor_rows(block.pool, block.pairs, block.kept, row_weights_.data(), factor);
  const V* from = row_weights_.data();
  for (int i = graph_.neighbor_count(block.pool); i-- > 0;) weights[block.places[i]] = from[i];
}

template <class V>
void BasicFactorizer<V>::operator()(const BasicEta<V>& eta, BasicFactor<V>& factor) {
  if (!plan_) plan_ = std::make_shared<BlockPlan>(graph_);
  for (int step = 0; step < graph_.pools(); ++step) factor_step(eta, *plan_, step, factor);
}

template class BasicFactorizer<Doubles>;
template class BasicFactorizer<Floats>;

Doubles log_density(const Graph& graph, const Factor& factor, const Doubles* f) {
  Doubles total{};
  for (int d = 0; d < graph.pools(); ++d) {
    const Doubles v = factor.variance[d];
    total += square(f[d] - conditional_mean(graph, factor, f, d)) / v + vlog(v);
  }
  return -0.5 * (total + graph.pools() * kLogTwoPi);
}

void simulate(const Graph& graph, const Factor& factor, Random& random, Doubles* f) {
  for (int d = 0; d < graph.pools(); ++d) {
    f[d] = conditional_mean(graph, factor, f, d) + vsqrt(factor.variance[d]) * random.normals();
  }
}

void load_batch(const double* f, int fields, int pools, int batch, Doubles* values) {
  for (int d = 0; d < pools; ++d) values[d] = Doubles{};
  for (int lane = 0; lane < fields_in_batch(fields, batch); ++lane) {
    const double* row = f + std::size_t(batch * kLanes + lane) * pools;
    for (int d = 0; d < pools; ++d) values[d][lane] = row[d];
  }
}

void store_batch(const Doubles* values, int fields, int pools, int batch, double* f) {
  for (int lane = 0; lane < fields_in_batch(fields, batch); ++lane) {
    double* row = f + std::size_t(batch * kLanes + lane) * pools;
    for (int d = 0; d < pools; ++d) row[d] = values[d][lane];
  }
}

}  // namespace haplofield
