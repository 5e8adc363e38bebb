#include "haplofield/published/count_likelihood.hpp"

#include <numeric>

namespace haplofield::published {

CountLikelihood::CountLikelihood(const Model& model)
    : model_(model),
      likelihood_(model.basis, model.counts),
      grouped_(std::size_t(model.groups()) * model.fields()),
      grouped_slopes_(grouped_.size()),
      mean_(model.fields()),
      g_(model.fields()) {}

void CountLikelihood::gradient(const double* f, double* slopes) {
  double unused;
  grouped_values(model_, coefficients_, f, grouped_.data());
  likelihood_.with_gradient(grouped_.data(), {kappa_}, grouped_slopes_.data(), unused);
  const double* from = scalars(grouped_slopes_.data());
  for (int j = 0; j < model_.fields(); ++j) {
    for (int d = 0; d < model_.pools(); ++d) *slopes++ = from[model_.grouped_index(j, d)];
  }
}

void CountLikelihood::at_pool(int pool, int groups, int stride, const Doubles* f, Doubles* values,
                              Doubles* slopes) {
  const int fields = model_.fields(), columns = model_.coefficients();
  const double* x = model_.design_row(pool);
  for (int j = 0; j < fields; ++j) {
    mean_[j] = broadcast(std::inner_product(x, x + columns, coefficients_ + j * columns, 0.0));
  }
  for (int g = 0; g < groups; ++g) {
    for (int j = 0; j < fields; ++j) g_[j] = mean_[j] + f[g * stride + j];
    values[g] =
        likelihood_.at_pool(pool, g_.data(), {kappa_}, slopes ? slopes + g * stride : nullptr);
  }
}

}  // namespace haplofield::published
