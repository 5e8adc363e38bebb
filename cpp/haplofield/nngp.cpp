#include "haplofield/nngp.hpp"

#include <limits>

namespace haplofield {

template <class V>
BasicEta<V> BasicEta<V>::of_bundle(const double* eta, int fields, int bundle) {
  const V one = broadcast<V>(1);
  BasicEta result{one, one, one, one};
  const int first = bundle * kLanesOf<V>;
  for (int lane = 0; lane < kLanesOf<V> && first + lane < fields; ++lane) {
    const double* row = eta + 4 * (first + lane);
    result.s[lane] = static_cast<Scalar<V>>(row[0]);
    result.sigma[lane] = static_cast<Scalar<V>>(row[1]);
    result.tau[lane] = static_cast<Scalar<V>>(row[2]);
    result.delta[lane] = static_cast<Scalar<V>>(row[3]);
  }
  return result;
}

template <class V>
void BasicFactorizer<V>::set_eta(const BasicEta<V>& eta) {
  const Correlation correlation(eta);
  const auto& pairs = graph_.pairs();
  s2_ = square(eta.s);
  correlations_[0] = 1 + square(eta.sigma) / s2_;
  for (std::size_t p = 1; p < pairs.size(); ++p) correlations_[p] = correlation(pairs[p]);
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
  const Correlation correlation(eta);
  const Separation* separations = plan.separations().data();
  V* correlations = correlations_.data();
  if (step == 0) {
    s2_ = square(eta.s);
    correlations[0] = 1 + square(eta.sigma) / s2_;
    correlations[1] = correlation(separations[1]);
  }
  for (int p = block.first_new; p < block.last_new; ++p)
    correlations[p] = correlation(separations[p]);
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

template struct BasicEta<Doubles>;
template struct BasicEta<Floats>;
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

void load_bundle(const double* f, int fields, int pools, int bundle, Doubles* values) {
  for (int d = 0; d < pools; ++d) values[d] = Doubles{};
  for (int lane = 0; lane < fields_in_bundle(fields, bundle); ++lane) {
    const double* row = f + std::size_t(bundle * kLanes + lane) * pools;
    for (int d = 0; d < pools; ++d) values[d][lane] = row[d];
  }
}

void store_bundle(const Doubles* values, int fields, int pools, int bundle, double* f) {
  for (int lane = 0; lane < fields_in_bundle(fields, bundle); ++lane) {
    double* row = f + std::size_t(bundle * kLanes + lane) * pools;
    for (int d = 0; d < pools; ++d) row[d] = values[d][lane];
  }
}

}  // namespace haplofield
