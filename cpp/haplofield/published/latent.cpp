#include "haplofield/published/latent.hpp"

#include <algorithm>

#include "haplofield/published/lanes.hpp"

namespace haplofield::published {

LatentDensity::LatentDensity(const Model& model)
    : model_(model),
      stride_(model.pools() + model.coefficients()),
      likelihood_(model.basis, model.counts),
      precisions_(std::size_t(model.batches()) * model.coefficients(), broadcast(1)),
      offsets_(std::size_t(model.groups()) * model.fields()),
      g_(offsets_.size()),
      slopes_(offsets_.size()) {
  const int columns = model.coefficients();
  for (int j = 0; j < model.fields(); ++j) {
    for (int c = 0; c < columns; ++c) {
      precisions_[j / kLanes * columns + c][j % kLanes] =
          1 / square(model.priors.coefficient_sd[j * columns + c]);
    }
  }
  const std::vector<double> f(std::size_t(model.fields()) * model.pools());
  grouped_values(model, model.priors.coefficient_mean.data(), f.data(), offsets_.data());
}

void LatentDensity::load(const Particle& particle, Latent& x) const {
  const int fields = model_.fields(), pools = model_.pools(), columns = model_.coefficients();
  x.assign(stride_ * model_.batches(), Doubles{});
  for (int b = 0; b < model_.batches(); ++b) {
    load_batch(particle.f, fields, pools, b, &x[b * stride_]);
  }
  for (int i = 0; i < fields * columns; ++i) {
    const int j = i / columns;
    x[j / kLanes * stride_ + pools + i % columns][j % kLanes] =
        particle.coefficients[i] - model_.priors.coefficient_mean[i];
  }
}

void LatentDensity::store(const Latent& x, const Particle& particle) const {
  const int fields = model_.fields(), pools = model_.pools(), columns = model_.coefficients();
  for (int b = 0; b < model_.batches(); ++b) {
    store_batch(&x[b * stride_], fields, pools, b, particle.f);
  }
  for (int i = 0; i < fields * columns; ++i) {
    const int j = i / columns;
    particle.coefficients[i] = x[j / kLanes * stride_ + pools + i % columns][j % kLanes] +
                               model_.priors.coefficient_mean[i];
  }
}

Doubles LatentDensity::value(const Doubles* x, int pool) const {
  const int columns = model_.coefficients();
  const double* row = &model_.design[std::size_t(pool) * columns];
  const Doubles* coefficients = x + model_.pools();
  Doubles total = x[pool];
  for (int c = 0; c < columns; ++c) total += row[c] * coefficients[c];
  return total;
}

void LatentDensity::add_slope(Doubles slope, int pool, Doubles* gradient) const {
  const int columns = model_.coefficients();
  const double* row = &model_.design[std::size_t(pool) * columns];
  gradient[pool] += slope;
  for (int c = 0; c < columns; ++c) gradient[model_.pools() + c] += row[c] * slope;
}

double LatentDensity::log_likelihood(const Latent& x, double kappa, Latent* gradient,
                                     double scale) {
  // Calls body(batch, first slot, pools, first entry of g, fields) for each square tile.
  const auto for_each_tile = [&](auto body) {
    const int fields = model_.fields(), pools = model_.pools();
    for (int slot = 0; slot < pools; slot += kLanes) {
      for (int b = 0; b * kLanes < fields; ++b) {
        body(b, slot, std::min(kLanes, pools - slot),
             std::size_t(slot / kLanes) * fields + b * kLanes, fields_in_batch(fields, b));
      }
    }
  };
  for_each_tile([&](int b, int slot, int pools, std::size_t at, int fields) {
    Doubles tile[kLanes] = {};
    for (int i = 0; i < pools; ++i) {
      tile[i] = value(&x[b * stride_], model_.counts.pool_in(slot + i));
    }
    transpose(tile);
    for (int j = 0; j < fields; ++j) g_[at + j] = offsets_[at + j] + tile[j];
  });
  if (!gradient) return likelihood_(g_.data(), {kappa});

  double unused;
  const double total = likelihood_.with_gradient(g_.data(), {kappa}, slopes_.data(), unused);
  gradient->assign(x.size(), Doubles{});
  for_each_tile([&](int b, int slot, int pools, std::size_t at, int fields) {
    Doubles tile[kLanes] = {};
    for (int j = 0; j < fields; ++j) tile[j] = scale * slopes_[at + j];
    transpose(tile);
    for (int i = 0; i < pools; ++i) {
      add_slope(tile[i], model_.counts.pool_in(slot + i), &(*gradient)[b * stride_]);
    }
  });
  return total;
}

double LatentDensity::log_prior(const Latent& x, const Factor* factors, Latent& gradient) const {
  const Graph& graph = model_.graph;
  const int pools = graph.pools();
  Doubles total{};
  for (int b = 0; b < model_.batches(); ++b) {
    const Doubles* f = &x[b * stride_];
    Doubles* slopes = &gradient[b * stride_];
    for (int d = 0; d < pools; ++d) {
      const Doubles residual = f[d] - conditional_mean(graph, factors[b], f, d);
      const Doubles pull = residual / factors[b].variance[d];
      const Doubles* weights = factors[b].weights.data() + std::size_t(d) * graph.k();
      const int n = graph.neighbor_count(d), *neighbors = graph.neighbors(d);
      total += residual * pull;
      slopes[d] -= pull;
      for (int i = 0; i < n; ++i) slopes[neighbors[i]] += weights[i] * pull;
    }
    for (int c = 0; c < model_.coefficients(); ++c) {
      const Doubles pull = precisions(b)[c] * f[pools + c];
      total += pull * f[pools + c];
      slopes[pools + c] -= pull;
    }
  }
  return -0.5 * sum(total);
}

}  // namespace haplofield::published
