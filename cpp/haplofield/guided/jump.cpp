#include "haplofield/guided/jump.hpp"

#include <algorithm>
#include <numeric>

namespace haplofield::guided {

namespace {
constexpr int kCandidates = 16;  // the first is the present value
constexpr double kWidening = 3;
}  // namespace

Jump::Jump(const Model& model, int pool_, const double* direction_)
    : pool(pool_), direction(direction_, direction_ + model.fields()) {
  require(pool >= 0 && pool < model.pools(), "a jump's pool is out of range");
  for (int d = pool + 1; d < model.pools(); ++d) {
    for (int i = 0; i < model.graph.neighbor_count(d); ++i) {
      if (model.graph.neighbors(d)[i] == pool) children.push_back({d, i});
    }
  }
}

// The law of t, where the pool's f becomes f + t direction.
Jumper::Normal Jumper::prior_along(const Jump& jump, const Point& point) const {
  const Graph& graph = model_.graph;
  Doubles precision{}, pull{};
  for (int b = 0; b < model_.bundles(); ++b) {
    Doubles u{};
    std::copy_n(&jump.direction[b * kLanes], fields_in_bundle(model_.fields(), b), scalars(&u));
    const Factor& factor = point.factor(b);
    const Doubles* f = &point.f[std::size_t(b) * model_.pools()];
    const auto add = [&](int d, Doubles rate) {  // d's residual changes by t rate
      const Doubles scaled = rate / point.variance(b, d);
      precision += scaled * rate;
      pull -= scaled * (f[d] - conditional_mean(graph, factor, f, d));
    };
    add(jump.pool, u);
    for (const auto& [d, place] : jump.children) {
      add(d, -factor.weights[std::size_t(d) * graph.k() + place] * u);
    }
  }
  return {sum(pull) / sum(precision), 1 / std::sqrt(sum(precision))};
}

void Jumper::move(const Jump& jump, double temperature, Point& point, Random& random) {
  const int fields = model_.fields(), columns = model_.coefficients();
  const auto f = [&](int j) -> double& {
    return scalars(&point.f[std::size_t(j / kLanes) * model_.pools() + jump.pool])[j % kLanes];
  };
  const double* x = model_.design_row(jump.pool);
  for (int j = 0; j < fields; ++j) {
    now_[j] = std::inner_product(x, x + columns, &point.coefficients[j * columns], f(j));
  }
  const Normal prior = prior_along(jump, point);
  double t[kCandidates] = {}, log_likelihood[kCandidates];
  for (int i = 1; i < kCandidates; ++i) t[i] = prior.mean + kWidening * prior.sd * random.normal();
  for (int i = 0; i < kCandidates; i += kLanes) {
    for (int j = 0; j < fields; ++j) g_[j] = now_[j] + load(t + i) * jump.direction[j];
    store(log_likelihood + i, likelihood_.at_pool(jump.pool, g_.data(), point.scatter, nullptr));
  }
  int chosen = 0;
  double best = -INFINITY;
  for (int i = 0; i < kCandidates; ++i) {  // the largest log weight plus Gumbel noise
    const double score = temperature * log_likelihood[i] -
                         square((t[i] - prior.mean) / prior.sd) * (1 - 1 / square(kWidening)) / 2 -
                         std::log(-std::log(random.uniform()));
    if (std::isfinite(score) && score > best) best = score, chosen = i;
  }
  if (chosen == 0) return;
  for (int j = 0; j < fields; ++j) f(j) += t[chosen] * jump.direction[j];
  point.log_likelihood += log_likelihood[chosen] - log_likelihood[0];
}

}  // namespace haplofield::guided
