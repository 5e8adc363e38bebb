#include "haplofield/hmc/mean_draw.hpp"

namespace haplofield::hmc {

namespace {

// Σ_d x_d x_dᵀ / v_d for one batch, where x_d holds the NNGP residuals of each column of the
// design and then that of f. Packed by rows.
template <class Weight>
std::vector<Doubles> cross_products(const Model& model, const Point& point, int batch,
                                    const BasicFactor<Weight>& factor) {
  const int columns = model.coefficients(), k = model.graph.k();
  const Doubles* f = &point.f[std::size_t(batch) * model.pools()];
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
    const Doubles precision = 1 / point.variance(batch, d);
    for (int r = 0; r <= columns; ++r) {
      for (int c = 0; c <= r; ++c) sums[packed(r) + c] += x[r] * precision * x[c];
    }
  }
  return sums;
}

}  // namespace

void draw_coefficients(const Model& model, Point& point, Random& random) {
  const int columns = model.coefficients();
  Ldl precision(columns);
  std::vector<Doubles> changes(columns);
  for (int b = 0; b < model.batches(); ++b) {
    std::vector<Doubles> sums = point.with_factor(
        b, [&](const auto& factor) { return cross_products(model, point, b, factor); });
    const int fields = fields_in_batch(model.fields(), b);
    for (int c = 0; c < columns; ++c) {
      changes[c] = sums[packed(columns) + c];
      for (int lane = 0; lane < fields; ++lane) {
        const int at = (b * kLanes + lane) * columns + c;
        const double prior = 1 / square(model.priors.coefficient_sd[at]);
        sums[packed(c) + c][lane] += prior;
        changes[c][lane] -= prior * (point.coefficients[at] - model.priors.coefficient_mean[at]);
      }
    }
    sums.resize(packed(padded_size(columns + 1)));
    precision.factor(columns, [&](std::ptrdiff_t p) { return sums[p]; });
    precision.solve_lower(columns, changes.data());
    for (int c = 0; c < columns; ++c) {
      const Doubles variance = precision.inverse_pivot(c);
      changes[c] = variance * changes[c] + vsqrt(variance) * random.normals();
    }
    precision.solve_upper(columns, changes.data(), changes.data());
    for (int lane = 0; lane < kLanes; ++lane) {
      const bool moves =
          lane < fields && std::isfinite(changes[0][lane]);  // it holds all the others
      for (int c = 0; c < columns; ++c) {
        if (moves) point.coefficients[(b * kLanes + lane) * columns + c] += changes[c][lane];
        if (!moves) changes[c][lane] = 0;
      }
    }
    Doubles* f = &point.f[std::size_t(b) * model.pools()];
    for (int d = 0; d < model.pools(); ++d) {
      for (int c = 0; c < columns; ++c) f[d] -= model.design_row(d)[c] * changes[c];
    }
  }
}

}  // namespace haplofield::hmc
