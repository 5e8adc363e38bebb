#include "haplofield/guided/mean_draw.hpp"

#include <Eigen/Cholesky>

namespace haplofield::guided {

namespace {

// Σ_d x_d x_dᵀ / v_d for one bundle, where x_d holds the NNGP residuals of each column of the
// design and then that of f. Packed by rows.
std::vector<Doubles> cross_products(const Model& model, const Point& point, int bundle) {
  const int columns = model.coefficients(), k = model.graph.k();
  const Factor& factor = point.factor(bundle);
  const Doubles* f = &point.f[std::size_t(bundle) * model.pools()];
  std::vector<Doubles> sums(packed(columns + 1)), x(columns + 1);
  for (int d = 0; d < model.pools(); ++d) {
    const int n = model.graph.neighbor_count(d), *neighbors = model.graph.neighbors(d);
    const Doubles* a = factor.weights.data() + std::size_t(d) * k;
    for (int c = 0; c < columns; ++c) {
      Doubles rest = broadcast(model.design_row(d)[c]);
      for (int i = 0; i < n; ++i) rest -= a[i] * model.design_row(neighbors[i])[c];
      x[c] = rest;
    }
    x[columns] = f[d] - conditional_mean(model.graph, factor, f, d);
    const Doubles precision = 1 / point.variance(bundle, d);
    for (int r = 0; r <= columns; ++r) {
      for (int c = 0; c <= r; ++c) sums[packed(r) + c] += x[r] * precision * x[c];
    }
  }
  return sums;
}

}  // namespace

void draw_coefficients(const Model& model, Point& point, Random& random) {
  const int columns = model.coefficients();
  Eigen::MatrixXd precision = Eigen::MatrixXd::Zero(columns, columns);
  Eigen::VectorXd pull(columns), noise(columns);
  for (int b = 0; b < model.bundles(); ++b) {
    const std::vector<Doubles> sums = cross_products(model, point, b);
    std::vector<Doubles> changes(columns);
    for (int lane = 0; lane < fields_in_bundle(model.fields(), b); ++lane) {
      const int first = (b * kLanes + lane) * columns;
      for (int r = 0; r < columns; ++r) {
        const double prior = 1 / square(model.priors.coefficient_sd[first + r]);
        for (int c = 0; c <= r; ++c) precision(r, c) = sums[packed(r) + c][lane] + (r == c) * prior;
        pull[r] =
            sums[packed(columns) + r][lane] -
            prior * (point.coefficients[first + r] - model.priors.coefficient_mean[first + r]);
        noise[r] = random.normal();
      }
      const Eigen::LLT<Eigen::MatrixXd> cholesky(precision);
      const Eigen::VectorXd change =
          cholesky.matrixU().solve(cholesky.matrixL().solve(pull) + noise);
      if (cholesky.info() != Eigen::Success || !change.allFinite()) continue;
      for (int c = 0; c < columns; ++c)
        point.coefficients[first + c] += changes[c][lane] = change[c];
    }
    Doubles* f = &point.f[std::size_t(b) * model.pools()];
    for (int d = 0; d < model.pools(); ++d) {
      for (int c = 0; c < columns; ++c) f[d] -= model.design_row(d)[c] * changes[c];
    }
  }
}

}  // namespace haplofield::guided
