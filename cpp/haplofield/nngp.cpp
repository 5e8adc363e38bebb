#include "haplofield/nngp.hpp"

#include <limits>

namespace haplofield {

Eta Eta::of_bundle(const double* eta, int fields, int bundle) {
  const Doubles one = broadcast(1);
  Eta result{one, one, one, one};
  for (int lane = 0; lane < fields_in_bundle(fields, bundle); ++lane) {
    const double* row = eta + 4 * (bundle * kLanes + lane);
    result.s[lane] = row[0];
    result.sigma[lane] = row[1];
    result.tau[lane] = row[2];
    result.delta[lane] = row[3];
  }
  return result;
}

void Factorizer::set_eta(const Eta& eta) {
  const Correlation correlation(eta);
  const auto& pairs = graph_.pairs();
  s2_ = square(eta.s);
  correlations_[0] = 1 + square(eta.sigma) / s2_;
  for (std::size_t p = 1; p < pairs.size(); ++p) correlations_[p] = correlation(pairs[p]);
}

// With the pool itself last in its block, the last pivot is v and the last row of L is Lᵀ a.
void Factorizer::factor_rows(int pool, const int* pairs, int kept, Doubles* weights,
                             Factor& factor) {
  const int n = graph_.neighbor_count(pool);
  const Doubles* correlations = correlations_.data();
  block_.factor(n + 1, [=](std::ptrdiff_t p) { return correlations[pairs[p]]; }, kept);
  block_.solve_upper(n, block_.row(n), weights);
  const Doubles v = s2_ * block_.pivot(n);
  factor.variance[pool] = v > 0 ? v : broadcast(std::numeric_limits<double>::quiet_NaN());
}

void Factorizer::factor_pool(int pool, Factor& factor) {
  Doubles* weights = factor.weights.data() + std::size_t(pool) * graph_.k();
  factor_rows(pool, graph_.block_pairs(pool), 0, weights, factor);
}

void Factorizer::factor_step(const Eta& eta, const BlockPlan& plan, int step, Factor& factor) {
  const BlockPlan::Block block = plan[step];
  const Correlation correlation(eta);
  const Separation* separations = plan.separations().data();
  Doubles* correlations = correlations_.data();
  if (step == 0) {
    s2_ = square(eta.s);
    correlations[0] = 1 + square(eta.sigma) / s2_;
    correlations[1] = correlation(separations[1]);
  }
  for (int p = block.first_new; p < block.last_new; ++p)
    correlations[p] = correlation(separations[p]);
  factor_rows(block.pool, block.pairs, block.kept, row_weights_.data(), factor);
  Doubles* weights = factor.weights.data() + std::size_t(block.pool) * graph_.k();
  const Doubles* from = row_weights_.data();
  for (int i = graph_.neighbor_count(block.pool); i-- > 0;) weights[block.places[i]] = from[i];
}

void Factorizer::operator()(const Eta& eta, Factor& factor) {
  if (!plan_) plan_.emplace(graph_);
  for (int step = 0; step < graph_.pools(); ++step) factor_step(eta, *plan_, step, factor);
}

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
