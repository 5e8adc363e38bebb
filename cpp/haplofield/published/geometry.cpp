#include "haplofield/published/geometry.hpp"

#include <algorithm>

namespace haplofield::published {

namespace {

double dot(const Latent& a, const Latent& b) {
  Doubles total{};
  for (std::size_t i = 0; i < a.size(); ++i) total += a[i] * b[i];
  return sum(total);
}

}  // namespace

std::vector<Doubles> batchd_columns(const double* matrices, int count, int fields) {
  const std::size_t batches = vectors_for(fields);
  std::vector<Doubles> result(std::size_t(count) * fields * batches);
  for (std::size_t m = 0; m < std::size_t(count); ++m) {
    for (int i = 0; i < fields; ++i) {
      for (int j = 0; j < fields; ++j) {
        result[(m * fields + j) * batches + i / kLanes][i % kLanes] = *matrices++;
      }
    }
  }
  return result;
}

void add_information(const Model& model, const Particle& particle, double* information) {
  const int fields = model.fields();
  const auto& rows = model.counts.groups<Doubles>();
  Likelihood likelihood(model.basis, model.counts);
  std::vector<Doubles> g(std::size_t(model.groups()) * fields), roots;
  grouped_values(model, particle.coefficients, particle.f, g.data());
  for (int group = 0; group < model.groups(); ++group) {
    roots.resize((rows.end(group) - rows.begin(group)) * fields);
    likelihood.information_roots(group, &g[std::size_t(group) * fields], {*particle.kappa},
                                 roots.data());
    const int lanes = std::min(kLanes, model.pools() - group * kLanes);
    for (int i = 0; i < fields; ++i) {
      for (int j = 0; j < fields; ++j) {
        Doubles total{};
        for (std::size_t r = 0; r < roots.size(); r += fields) total += roots[r + i] * roots[r + j];
        for (int lane = 0; lane < lanes; ++lane) {
          const std::size_t pool = model.counts.pool_in(group * kLanes + lane);
          information[(pool * fields + i) * fields + j] += total[lane];
        }
      }
    }
  }
}

SlowPatterns::SlowPatterns(const LatentDensity& density, const Factor* factors,
                           const double* information)
    : density_(density),
      model_(density.model()),
      factors_(factors),
      children_(model_.pools()),
      regressions_(model_.batches(), Regression(density)),
      information_(batchd_columns(information, model_.pools(), model_.fields())),
      covariances_(information_.size()),
      pulls_(std::size_t(model_.batches()) * model_.pools()),
      values_(model_.batches()),
      slopes_(values_.size()),
      steps_(values_.size()) {
  const Graph& graph = model_.graph;
  const int fields = model_.fields(), batches = model_.batches();
  const std::size_t pools = graph.pools();
  for (int d = 0; d < graph.pools(); ++d) {
    for (int i = 0; i < graph.neighbor_count(d); ++i) {
      children_[graph.neighbors(d)[i]].push_back({d, std::size_t(d) * graph.k() + i});
    }
  }
  for (int b = 0; b < batches; ++b) {
    regressions_[b].condition_on(b, factors[b]);
    for (const Doubles v : factors[b].variance) precisions_.push_back(1 / v);
  }
  // Every lane factors the same matrix, and solves for another of its columns.
  Ldl ldl(fields);
  std::vector<Doubles> entries(packed(padded_size(fields))), column(fields);
  for (std::size_t d = 0; d < pools; ++d, information += fields * fields) {
    for (int b = 0; b < batches; ++b) {
      values_[b] = precisions_[b * pools + d];
      for (const Child& child : children_[d]) {
        values_[b] +=
            square(factors[b].weights[child.weight]) * precisions_[b * pools + child.pool];
      }
    }
    for (int i = 0; i < fields; ++i) {
      for (int j = 0; j <= i; ++j) entries[packed(i) + j] = broadcast(information[i * fields + j]);
      entries[packed(i) + i] += scalars(values_.data())[i];
    }
    ldl.factor(fields, [&](std::ptrdiff_t p) { return entries[p]; });
    for (int b = 0; b < batches; ++b) {
      std::fill(column.begin(), column.end(), Doubles{});
      for (int lane = 0; lane < fields_in_batch(fields, b); ++lane) {
        column[b * kLanes + lane][lane] = 1;
      }
      ldl.solve_lower(fields, column.data());
      for (int j = 0; j < fields; ++j) column[j] *= ldl.inverse_pivot(j);
      ldl.solve_upper(fields, column.data(), column.data());
      for (int j = 0; j < fields; ++j) covariances_[(d * fields + j) * batches + b] = column[j];
    }
  }
}

void SlowPatterns::multiply(const Doubles* matrix, const Doubles* vector, Doubles* product) const {
  const int fields = model_.fields(), batches = model_.batches();
  for (int b = 0; b < batches; ++b) {
    Doubles total{};
    for (int j = 0; j < fields; ++j) total += matrix[j * batches + b] * scalars(vector)[j];
    product[b] = total;
  }
}

void SlowPatterns::sweep(Latent& x) {
  const Graph& graph = model_.graph;
  const std::size_t batches = model_.batches(), pools = graph.pools(), stride = density_.stride();
  for (std::size_t b = 0; b < batches; ++b) {
    Doubles* f = &x[b * stride];
    for (int d = 0; d < graph.pools(); ++d) {
      pulls_[b * pools + d] =
          (f[d] - conditional_mean(graph, factors_[b], f, d)) * precisions_[b * pools + d];
    }
  }
  for (int d = 0; d < graph.pools(); ++d) {
    const std::size_t matrix = d * batches * model_.fields();
    for (std::size_t b = 0; b < batches; ++b) values_[b] = density_.value(&x[b * stride], d);
    multiply(&information_[matrix], values_.data(), slopes_.data());
    for (std::size_t b = 0; b < batches; ++b) {
      const Doubles *weights = factors_[b].weights.data(), *pulls = &pulls_[b * pools];
      Doubles slope = slopes_[b] + pulls[d];
      for (const Child& child : children_[d]) slope -= weights[child.weight] * pulls[child.pool];
      slopes_[b] = slope;
    }
    multiply(&covariances_[matrix], slopes_.data(), steps_.data());
    for (std::size_t b = 0; b < batches; ++b) {
      const Doubles *weights = factors_[b].weights.data(), *precisions = &precisions_[b * pools];
      Doubles *pulls = &pulls_[b * pools], step = steps_[b];
      x[b * stride + d] -= step;
      for (const Child& child : children_[d]) {
        pulls[child.pool] += weights[child.weight] * precisions[child.pool] * step;
      }
    }
  }
  for (std::size_t b = 0; b < batches; ++b) regressions_[b].move(&x[b * stride], nullptr);
}

Latent SlowPatterns::times_precision(const Latent& x) {
  const std::size_t batches = model_.batches(), stride = density_.stride();
  Latent result = density_.zeros();
  density_.log_prior(x, factors_, result);
  for (Doubles& value : result) value = -value;
  for (int d = 0; d < model_.pools(); ++d) {
    for (std::size_t b = 0; b < batches; ++b) values_[b] = density_.value(&x[b * stride], d);
    multiply(&information_[d * batches * model_.fields()], values_.data(), slopes_.data());
    for (std::size_t b = 0; b < batches; ++b)
      density_.add_slope(slopes_[b], d, &result[b * stride]);
  }
  return result;
}

void SlowPatterns::improve(std::vector<Latent>& patterns, int sweeps, const Interrupt& interrupt) {
  constexpr double kRounding = 1e-16;  // of a squared length that was about 1 before the sweeps
  std::vector<Latent> products;
  for (Latent& x : patterns) {
    interrupt.check();
    for (int turn = 0; turn < sweeps; ++turn) sweep(x);
    for (std::size_t m = 0; m < products.size(); ++m) {
      const double shared = dot(x, products[m]);
      for (std::size_t i = 0; i < x.size(); ++i) x[i] -= shared * patterns[m][i];
    }
    Latent& product = products.emplace_back(times_precision(x));
    const double length = dot(x, product), scale = 1 / std::sqrt(length);
    const bool keeps = length > kRounding && std::isfinite(length);
    for (Latent* each : {&x, &product}) {
      for (Doubles& value : *each) value = keeps ? scale * value : Doubles{};
    }
  }
}

}  // namespace haplofield::published
