#include "haplofield/guided/point.hpp"

#include <algorithm>

namespace haplofield::guided {

Point::Point(const Model& model)
    : eta(model.parameters() * model.fields()),
      coefficients(model.fields() * model.coefficients()),
      f(std::size_t(model.bundles()) * model.pools()),
      lone(model.graph),
      sizes(model.bundles(), broadcast(1)) {
  if (!model.has_one_factor()) factors.assign(model.bundles(), Factor(model.graph));
}

PointFactorizer::PointFactorizer(const Model& model, Store& store) : model_(model) {
  if (model.has_one_factor()) {
    lone_.emplace(model.graph);
  } else {
    by_bundle_.emplace(model.graph, store.plan());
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
  for (int b = 0; b < model_.bundles(); ++b) {
    (*by_bundle_)(model_.bundle(eta, b), point.factors[b]);
  }
}

void load_values(const Model& model, const Particle& particle, Point& point) {
  std::copy_n(particle.eta, point.eta.size(), point.eta.begin());
  std::copy_n(particle.coefficients, point.coefficients.size(), point.coefficients.begin());
  point.scatter = particle.scatter();
  for (int b = 0; b < model.bundles(); ++b) {
    load_bundle(particle.f, model.fields(), model.pools(), b,
                &point.f[std::size_t(b) * model.pools()]);
  }
}

Coordinates::Coordinates(const Model& model, const PackedGuide<Doubles>& guide, Store& store)
    : model_(model),
      guide_(guide),
      factorize_(model, store),
      likelihood_(model.basis, model.counts),
      g_(std::size_t(model.groups()) * model.fields()),
      coefficients_(model.coefficients() * model.bundles()),
      mean_(model.bundles()),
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
  *particle.kappa = point.scatter.kappa;
  *particle.wrong = point.scatter.wrong;
  for (int b = 0; b < model_.bundles(); ++b) {
    store_bundle(&point.f[std::size_t(b) * model_.pools()], model_.fields(), model_.pools(), b,
                 particle.f);
  }
}

void Coordinates::set_parameters(const Point& point) {
  guide_.widen(point.scatter.kappa, widening_);
  const int columns = model_.coefficients();
  for (int c = 0; c < columns; ++c) {
    double* row = scalars(&coefficients_[c * model_.bundles()]);
    for (int j = 0; j < model_.fields(); ++j) row[j] = point.coefficients[j * columns + c];
  }
}

void Coordinates::condition(const Point& point, int pool) {
  const int bundles = model_.bundles();
  const double widening = scalars(widening_.data())[pool];
  for (int b = 0; b < bundles; ++b) {
    mean_[b] = -guide_.anchor(pool)[b];
    for (int c = 0; c < model_.coefficients(); ++c) {
      mean_[b] += model_.design_row(pool)[c] * coefficients_[c * bundles + b];
    }
    m_[b] = point.mean(model_.graph, b, pool);
    const Doubles log_sd = vlog(point.variance(b, pool)) / 2;
    const Doubles log_stretch = guide_.log_stretch(pool, b, log_sd, widening);
    stretch_[b] = vexp(log_stretch);
    shift_[b] = guide_.shift(pool, b, 1 / point.variance(b, pool), widening).value;
    log_ratio_[b] = log_sd - log_stretch;
  }
}

Doubles Coordinates::energy(const Point& point, int pool, int bundle) const {
  const Doubles residual = point.f[std::size_t(bundle) * model_.pools() + pool] - m_[bundle];
  return square(residual) / (2 * point.variance(bundle, pool)) + log_ratio_[bundle];
}

double Coordinates::to_z(const Point& point, Floats* z) {
  const int bundles = model_.bundles(), pools = model_.pools();
  set_parameters(point);
  Doubles total{};
  for (int d = 0; d < pools; ++d, z += vectors_for<Floats>(model_.fields())) {
    condition(point, d);
    for (int b = 0; b < bundles; ++b) {
      total += energy(point, d, b);
      h_[b] = mean_[b] + m_[b];
      noise_[b] = Doubles{};
    }
    guide_.apply(d, h_.data(), noise_.data(), work_.data());
    for (int b = 0; b < bundles; ++b)
      h_[b] = mean_[b] + point.f[std::size_t(b) * pools + d] - h_[b];
    guide_.apply_inverse(d, h_.data(), work_.data());
    for (int b = 0; b < bundles; ++b) h_[b] = h_[b] / stretch_[b] - shift_[b];
    std::copy_n(scalars(h_.data()), model_.fields(), scalars(z));
  }
  return sum(total);
}

double Coordinates::from_z(const Floats* z, Point& point) {
  const int bundles = model_.bundles(), pools = model_.pools(), fields = model_.fields();
  factorize_(point);
  set_parameters(point);
  Doubles total{};
  for (int d = 0; d < pools; ++d, z += vectors_for<Floats>(fields)) {
    condition(point, d);
    noise_.back() = Doubles{};
    std::copy_n(scalars(z), fields, scalars(noise_.data()));
    for (int b = 0; b < bundles; ++b) {
      h_[b] = mean_[b] + m_[b];
      noise_[b] = (noise_[b] + shift_[b]) * stretch_[b];
    }
    guide_.apply(d, h_.data(), noise_.data(), work_.data());
    for (int b = 0; b < bundles; ++b) {
      point.f[std::size_t(b) * pools + d] = h_[b] - mean_[b];
      total += energy(point, d, b);
      h_[b] += guide_.anchor(d)[b];
    }
    double* g = scalars(g_.data()) + model_.grouped_index(0, d);
    for (int j = 0; j < fields; ++j) g[j * kLanes] = scalars(h_.data())[j];
  }
  point.log_likelihood = likelihood_(g_.data(), point.scatter);
  return sum(total);
}

}  // namespace haplofield::guided
