#include "haplofield/published/regression.hpp"

namespace haplofield::published {

Regression::Regression(const LatentDensity& density)
    : density_(density),
      products_(packed(padded_size(density.model().coefficients()))),
      changes_(density.model().coefficients()),
      precision_(density.model().coefficients()) {
  const Model& model = density.model();
  for (int c = 0; c < model.coefficients(); ++c) {
    for (int d = 0; d < model.pools(); ++d) columns_.push_back(broadcast(model.design_row(d)[c]));
  }
  residuals_.resize(columns_.size());
}

void Regression::condition_on(int batch, const Factor& factor) {
  const Graph& graph = density_.model().graph;
  const std::size_t pools = graph.pools();
  const int size = static_cast<int>(changes_.size());
  factor_ = &factor;
  prior_precisions_ = density_.precisions(batch);
  for (int c = 0; c < size; ++c) {
    const Doubles* column = &columns_[c * pools];
    Doubles* own = &residuals_[c * pools];
    for (int d = 0; d < graph.pools(); ++d) {
      own[d] = column[d] - conditional_mean(graph, factor, column, d);
    }
    for (int e = 0; e <= c; ++e) {
      Doubles total = e == c ? prior_precisions_[c] : Doubles{};
      for (std::size_t d = 0; d < pools; ++d) {
        total += own[d] * residuals_[e * pools + d] / factor.variance[d];
      }
      products_[packed(c) + e] = total;
    }
  }
  precision_.factor(size, [&](std::ptrdiff_t p) { return products_[p]; });
}

void Regression::move(Doubles* x, Random* random) {
  const Graph& graph = density_.model().graph;
  const std::size_t pools = graph.pools();
  const int size = static_cast<int>(changes_.size());
  for (int c = 0; c < size; ++c) changes_[c] = -prior_precisions_[c] * x[pools + c];
  for (int d = 0; d < graph.pools(); ++d) {
    const Doubles pull = (x[d] - conditional_mean(graph, *factor_, x, d)) / factor_->variance[d];
    for (int c = 0; c < size; ++c) changes_[c] += residuals_[c * pools + d] * pull;
  }
  precision_.solve_lower(size, changes_.data());
  for (int c = 0; c < size; ++c) {
    changes_[c] *= precision_.inverse_pivot(c);
    if (random) changes_[c] += vsqrt(precision_.inverse_pivot(c)) * random->normals();
  }
  precision_.solve_upper(size, changes_.data(), changes_.data());
  // The first change depends on all the others, so it is finite only if they are.
  const auto finite = changes_[0] - changes_[0] == 0;
  for (int c = 0; c < size; ++c) {
    const Doubles change = finite ? changes_[c] : Doubles{};
    x[pools + c] += change;
    for (std::size_t d = 0; d < pools; ++d) x[d] -= columns_[c * pools + d] * change;
  }
}

}  // namespace haplofield::published
