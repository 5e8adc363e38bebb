#include "haplofield/hmc/point.hpp"

#include <algorithm>

namespace haplofield::hmc {

Point::Point(const Model& model)
    : eta(model.parameters() * model.fields()),
      coefficients(model.fields() * model.coefficients()),
      log_rate(model.rates()),
      clone_parameters(model.clones.parameters()),
      scatter{1, 0, log_rate.empty() ? nullptr : log_rate.data()},
      f(std::size_t(model.batches()) * model.pools()),
      lone(model.graph),
      sizes(model.batches(), broadcast(1)) {
  if (!model.has_one_factor()) factors.assign(model.batches(), Factor(model.graph));
}

PointFactorizer::PointFactorizer(const Model& model, FactorCache& cache) : model_(model) {
  if (model.has_one_factor()) {
    lone_.emplace(model.graph);
  } else {
    by_batch_.emplace(model.graph, cache.plan());
  }
}

void PointFactorizer::operator()(Point& point) {
  const double* eta = point.eta.data();
  if (lone_) {
    (*lone_)(eta, point.lone);
    for (int j = 0; j < model_.fields(); ++j)
      scalars(point.sizes.data())[j] = square(eta[model_.parameters() * j]);
    return;
  }
  for (int b = 0; b < model_.batches(); ++b) {
    (*by_batch_)(model_.batch(eta, b), point.factors[b]);
  }
}

void load_values(const Model& model, const Particle& particle, Point& point) {
  std::copy_n(particle.eta, point.eta.size(), point.eta.begin());
  std::copy_n(particle.coefficients, point.coefficients.size(), point.coefficients.begin());
  std::copy_n(particle.log_rate, point.log_rate.size(), point.log_rate.begin());
  std::copy_n(particle.clone_parameters, point.clone_parameters.size(),
              point.clone_parameters.begin());
  point.scatter.kappa = *particle.kappa, point.scatter.wrong = *particle.wrong;
  for (int b = 0; b < model.batches(); ++b) {
    load_batch(particle.f, model.fields(), model.pools(), b,
               &point.f[std::size_t(b) * model.pools()]);
  }
}

Coordinates::Coordinates(const Model& model, const PackedTransport<Doubles>& transport,
                         const PoolRates<Doubles>& rates, FactorCache& cache)
    : model_(model),
      transport_(transport),
      rates_(rates),
      factorize_(model, cache),
      likelihood_(model.basis, model.counts),
      g_(std::size_t(model.groups()) * model.fields()),
      coefficients_(model.coefficients() * model.batches()),
      mean_(model.batches()),
      location_(mean_),
      m_(mean_),
      stretch_(mean_),
      shift_(mean_),
      log_ratio_(mean_),
      h_(mean_),
      noise_(mean_),
      work_(2 * mean_.size()) {}

void Coordinates::load(const Particle& particle, Point& point) {
  load_values(model_, particle, point);
  factorize_(point);
  grouped_values(model_, particle.coefficients, particle.f, g_.data());
  point.log_likelihood = likelihood_(g_.data(), point.scatter);
}

void Coordinates::store(const Point& point, const Particle& particle) const {
  std::copy(point.eta.begin(), point.eta.end(), particle.eta);
  std::copy(point.coefficients.begin(), point.coefficients.end(), particle.coefficients);
  std::copy(point.log_rate.begin(), point.log_rate.end(), particle.log_rate);
  std::copy(point.clone_parameters.begin(), point.clone_parameters.end(),
            particle.clone_parameters);
  *particle.kappa = point.scatter.kappa;
  *particle.wrong = point.scatter.wrong;
  for (int b = 0; b < model_.batches(); ++b) {
    store_batch(&point.f[std::size_t(b) * model_.pools()], model_.fields(), model_.pools(), b,
                particle.f);
  }
}

void Coordinates::set_parameters(const Point& point) {
  transport_.widen(point.scatter.kappa, widening_);
  const int columns = model_.coefficients();
  for (int c = 0; c < columns; ++c) {
    double* row = scalars(&coefficients_[c * model_.batches()]);
    for (int j = 0; j < model_.fields(); ++j) row[j] = point.coefficients[j * columns + c];
  }
}

void Coordinates::condition(const Point& point, int pool) {
  const int batches = model_.batches();
  const double widening = scalars(widening_.data())[pool];
  for (int b = 0; b < batches; ++b) {
    location_[b] = transport_.location(pool)[b];
    if (model_.learns_clones())
      location_[b] -= rate_of(point.log_rate[pool]) * transport_.drag(pool)[b];
    mean_[b] = -location_[b];
    for (int c = 0; c < model_.coefficients(); ++c) {
      mean_[b] += model_.design_row(pool)[c] * coefficients_[c * batches + b];
    }
    m_[b] = point.mean(model_.graph, b, pool);
    const Doubles log_sd = vlog(point.variance(b, pool)) / 2;
    const Doubles log_stretch = transport_.log_stretch(pool, b, log_sd, widening);
    stretch_[b] = vexp(log_stretch);
    shift_[b] = transport_.shift(pool, b, 1 / point.variance(b, pool), widening).value;
    log_ratio_[b] = log_sd - log_stretch;
  }
}

Doubles Coordinates::energy(const Point& point, int pool, int batch) const {
  const Doubles residual = point.f[std::size_t(batch) * model_.pools() + pool] - m_[batch];
  return square(residual) / (2 * point.variance(batch, pool)) + log_ratio_[batch];
}

double Coordinates::to_z(const Point& point, Floats* z) {
  const int batches = model_.batches(), pools = model_.pools();
  set_parameters(point);
  Doubles total{};
  for (int d = 0; d < pools; ++d, z += vectors_for<Floats>(model_.fields())) {
    condition(point, d);
    for (int b = 0; b < batches; ++b) {
      total += energy(point, d, b);
      h_[b] = mean_[b] + m_[b];
      noise_[b] = Doubles{};
    }
    transport_.apply(d, h_.data(), noise_.data(), work_.data());
    for (int b = 0; b < batches; ++b)
      h_[b] = mean_[b] + point.f[std::size_t(b) * pools + d] - h_[b];
    transport_.apply_inverse(d, h_.data(), work_.data());
    for (int b = 0; b < batches; ++b) h_[b] = h_[b] / stretch_[b] - shift_[b];
    std::copy_n(scalars(h_.data()), model_.fields(), scalars(z));
  }
  return sum(total) + rates_.to_z(point.clone_parameters.data(), point.log_rate.data(), scalars(z));
}

double Coordinates::from_z(const Floats* z, Point& point) {
  const int batches = model_.batches(), pools = model_.pools(), fields = model_.fields();
  factorize_(point);
  set_parameters(point);
  const double of_rates = rates_.from_z(
      point.clone_parameters.data(), scalars(z + std::size_t(pools) * vectors_for<Floats>(fields)),
      point.log_rate.data());
  Doubles total{};
  for (int d = 0; d < pools; ++d, z += vectors_for<Floats>(fields)) {
    condition(point, d);
    noise_.back() = Doubles{};
    std::copy_n(scalars(z), fields, scalars(noise_.data()));
    for (int b = 0; b < batches; ++b) {
      h_[b] = mean_[b] + m_[b];
      noise_[b] = (noise_[b] + shift_[b]) * stretch_[b];
    }
    transport_.apply(d, h_.data(), noise_.data(), work_.data());
    for (int b = 0; b < batches; ++b) {
      point.f[std::size_t(b) * pools + d] = h_[b] - mean_[b];
      total += energy(point, d, b);
      h_[b] += location_[b];
    }
    double* g = scalars(g_.data()) + model_.grouped_index(0, d);
    for (int j = 0; j < fields; ++j) g[j * kLanes] = scalars(h_.data())[j];
  }
  point.log_likelihood = likelihood_(g_.data(), point.scatter);
  return sum(total) + of_rates;
}

}  // namespace haplofield::hmc
