#include "haplofield/hmc/surprise.hpp"

#include "haplofield/hmc/point.hpp"

namespace haplofield::hmc {

namespace {

// The NNGP's energy in each value of f, given all the others. Arrays are (group, field).
struct Conditionals {
  Conditionals(const Model& model, const Point& point);

  std::vector<Doubles> slope, curvature;
};

Conditionals::Conditionals(const Model& model, const Point& point)
    : slope(std::size_t(model.groups()) * model.fields()),
      curvature(slope.size(), broadcast(1e-300)) {
  const Graph& graph = model.graph;
  for (int b = 0; b < model.batches(); ++b) {
    for (int d = 0; d < model.pools(); ++d) {
      const Doubles precision = 1 / point.variance(b, d);
      const Doubles residual = point.residual(graph, b, d);
      const auto add = [&](int pool, Doubles rate) {
        for (int lane = 0; lane < fields_in_batch(model.fields(), b); ++lane) {
          const std::size_t at = model.grouped_index(b * kLanes + lane, pool);
          scalars(slope.data())[at] += (rate * precision * residual)[lane];
          scalars(curvature.data())[at] += (rate * precision * rate)[lane];
        }
      };
      add(d, broadcast(1));
      for (int i = 0; i < graph.neighbor_count(d); ++i) {
        add(graph.neighbors(d)[i], point.residual_rate(graph, b, d, i));
      }
    }
  }
}

}  // namespace

// In units of their own errors, a pool's counts have the covariance S = I + R V Rᵀ and are r = R V
// slope from their prior mean, where R holds the roots of their information. Left out, count c has
// the variance 1 / S⁻¹_cc and the residual (S⁻¹ r)_c / S⁻¹_cc.
std::vector<double> surprises(const Model& model, FactorCache& cache, const Particle& mean) {
  Point point(model);
  load_values(model, mean, point);
  PointFactorizer(model, cache)(point);
  const Conditionals prior(model, point);
  std::vector<Doubles> g(prior.slope.size()), roots, entries;
  grouped_values(model, mean.coefficients, mean.f, g.data());
  Likelihood likelihood(model.basis, model.counts);
  const auto& groups = model.counts.groups<Doubles>();
  const std::size_t fields = model.fields();
  std::vector<double> result(model.counts.size());
  for (int group = 0; group < groups.size(); ++group) {
    const int n = static_cast<int>(groups.end(group) - groups.begin(group));
    roots.resize(n * likelihood.roots_per_count() * fields);
    likelihood.information_roots(group, &g[group * fields], mean.scatter(), roots.data());
    std::vector<Doubles> r(n);
    entries.assign(packed(padded_size(n)), Doubles{});
    for (int c = 0; c < padded_size(n); ++c) entries[packed(c) + c] += 1;
    for (int c = 0; c < n; ++c) {
      for (std::size_t j = 0, at = group * fields; j < fields; ++j, ++at) {
        const Doubles scaled = roots[c * fields + j] / prior.curvature[at];
        r[c] += scaled * prior.slope[at];
        for (int e = 0; e <= c; ++e) entries[packed(c) + e] += scaled * roots[e * fields + j];
      }
    }
    Ldl covariance(n);
    covariance.factor(n, [&](std::ptrdiff_t p) { return entries[p]; });
    covariance.solve_lower(n, r.data());
    for (int c = 0; c < n; ++c) {
      std::vector<Doubles> unit(n);
      unit[c] += 1;
      covariance.solve_lower(n, unit.data());
      Doubles precision{}, pull{};
      for (int e = c; e < n; ++e) {
        precision += unit[e] * covariance.inverse_pivot(e) * unit[e];
        pull += unit[e] * covariance.inverse_pivot(e) * r[e];
      }
      const Doubles surprise = (square(pull) / precision - vlog(precision)) / 2;
      for (int lane = 0; lane < kLanes; ++lane) {
        const int source = groups.sources[groups.begin(group)[c].index + lane];
        if (source >= 0) result[source] = surprise[lane];
      }
    }
  }
  return result;
}

}  // namespace haplofield::hmc
