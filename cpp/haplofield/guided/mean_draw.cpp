#include "haplofield/guided/mean_draw.hpp"

#include <Eigen/Cholesky>

namespace haplofield::guided {

namespace {

// Σ_d x_d x_dᵀ / v_d for one bundle, where x_d holds the NNGP residuals of each column of the
// design and then that of f. Packed by rows.
template <class Weight>
std::vector<Doubles> cross_products(const Model& model, const Point& point, int bundle,
                                    const BasicFactor<Weight>& factor) {
  const int columns = model.coefficients(), k = model.graph.k();
  const Doubles* f = &point.f[std::size_t(bundle) * model.pools()];
  std::vector<Doubles> sums(packed(columns + 1)), x(columns + 1);
  for (int d = 0; d < model.pools(); ++d) {
    const int n = model.graph.neighbor_count(d), *neighbors = model.graph.neighbors(d);
    const Weight* a = factor.weights.data() + std::size_t(d) * k;
    for (int c = 0; c < columns; ++c) {
      const double* column = model.design.data() + c;
      Weight even{}, odd{};
      for (int i = 1; i < n; i += 2) {
        even += a[i - 1] * column[std::size_t(neighbors[i - 1]) * columns];
        odd += a[i] * column[std::size_t(neighbors[i]) * columns];
      }
      if (n % 2) even += a[n - 1] * column[std::size_t(neighbors[n - 1]) * columns];
      x[c] = broadcast(model.design_row(d)[c]) - (even + odd);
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
    const std::vector<Doubles> sums = point.with_factor(
        b, [&](const auto& factor) { return cross_products(model, point, b, factor); });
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
