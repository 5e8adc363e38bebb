#include "haplofield/hmc/gradient.hpp"

#include <algorithm>
#include <utility>

namespace haplofield::hmc {

namespace {

constexpr int kWide = kLanesOf<Floats>;
// The passes take this many pools at a time. What does not depend on the pools before is a loop of
// its own, so that the processor need not wait for it between one pool and the next.
constexpr int kTile = 16;
constexpr double kMostLogKappa = 18;

AnyTable table_for(const Model& model, FactorCache& cache) {
  static_assert(kMostParameters == 5, "each number of shapes needs its table");
  if (!model.has_one_factor()) return AnyTable(std::in_place_type<FactorTable>, model, cache);
  if (model.parameters() == 4) return AnyTable(std::in_place_type<SharedTable<3>>, model, cache);
  return AnyTable(std::in_place_type<SharedTable<4>>, model, cache);
}

}  // namespace

ApproximateGradient::ApproximateGradient(const Model& model,
                                         const PackedTransport<Floats>& transport,
                                         const PoolRates<Floats>& rates, FactorCache& cache)
    : model_(model),
      transport_(transport),
      rates_(rates),
      layout_(model),
      width_(vectors_for<Floats>(model.fields())),
      likelihood_(model.basis, model.counts),
      table_(table_for(model, cache)),
      design_(model.design.begin(), model.design.end()),
      values_((1 + model.coefficients()) * width_),
      slopes_(values_.size()),
      f_(std::size_t(width_) * (model.pools() + 1)),
      f_slope_(f_.size()),
      g_(std::size_t(vectors_for<Floats>(model.pools())) * kWide * width_),
      saved_(f_.size()),
      tile_(2 * kTile * width_),
      work_(2 * kWide * width_),
      rate_(vectors_for<Floats>(model.pools()), broadcast<Floats>(1)),
      rate_slopes_(rate_.size()),
      dragged_(model.learns_clones() * std::size_t(model.pools()) * width_) {}

void ApproximateGradient::start(const Line& line, const double* log_eta,
                                const std::vector<double>& log_rate) {
  for (int d = 0; d < model_.rates(); ++d) {
    scalars(rate_.data())[model_.counts.slot_of(d)] = static_cast<float>(rate_of(log_rate[d]));
  }
  std::visit([&](auto& table) { table.start(line, log_eta); }, table_);
  // A trajectory that diverged may have left NaN where no field or pool would overwrite it.
  std::fill(g_.begin(), g_.end(), Floats{});
}

template <int kWidth, class Table>
void ApproximateGradient::forward(Table& table, const Floats* z) {
  const int width = kWidth ? kWidth : width_, pools = model_.pools();
  const int columns = model_.coefficients();
  const Floats *size = values_.data(), *coefficients = size + width;
  Floats local[kWidth ? 3 * kWidth : 1];
  Floats *h = kWidth ? local : work_.data(), *work = h + width;
  Floats *const fields = f_.data(), *const tile = tile_.data();
  const Floats* const locations = dragged_.empty() ? transport_.location(0) : dragged_.data();
  for (int first = 0; first < pools; first += kTile) {
    const int end = std::min(pools, first + kTile);
    Saved* const to = &saved_[std::size_t(first) * width];
    for (int d = first, i = 0; d < end; ++d) {
      for (int w = 0; w < width; ++w, ++i) tile[i] = size[w] + table.log_sd(d, w);
    }
    Floats* noise = tile + kTile * width;
    for (int d = first, i = 0; d < end; ++d) {
      const float widening = scalars(widening_.data())[d];
      for (int w = 0; w < width; ++w, ++i, ++z) {
        to[i].stretch = vexp(transport_.log_stretch(d, w, tile[i], widening));
        to[i].precision = vexp(-2 * tile[i]);
        noise[i] = to[i].stretch * (*z + transport_.shift(d, w, to[i].precision, widening).value);
      }
    }
    Floats* mean = tile;
    for (int d = first; d < end; ++d, mean += width) {
      for (int w = 0; w < width; ++w)
        mean[w] = coefficients[w] - locations[std::size_t(d) * width + w];
    }
    for (int c = 1; c < columns; ++c) {
      for (int d = first, i = 0; d < end; ++d) {
        const float x = design_[std::size_t(d) * columns + c];
        for (int w = 0; w < width; ++w, ++i) tile[i] += x * coefficients[c * width + w];
      }
    }
    mean = tile;
    for (int d = first; d < end; ++d, mean += width, noise += width) {
      Saved* saved = &saved_[std::size_t(d) * width];
      for (int w = 0; w < width; ++w) {
        saved[w].residual = h[w] = mean[w] + table.mean(d, w, fields + w * (pools + 1L));
      }
      transport_.apply<kWidth>(d, h, noise, work);
      Floats* g = &g_[std::size_t(model_.counts.slot_of(d)) * width];
      for (int w = 0; w < width; ++w) {
        fields[w * (pools + 1L) + d] = h[w] - mean[w];
        g[w] = locations[std::size_t(d) * width + w] + h[w];
        saved[w].residual = h[w] - saved[w].residual;
      }
    }
  }
}

// Sets λ, and the locations that follow it. z is that of λ.
void ApproximateGradient::move_rates(const double* parameters, const Floats* z) {
  rates_.forward(parameters + layout_.clones(), z, rate_.data());
  for (Floats& rate : rate_) rate = rate_of(rate);
  for (int d = 0; d < model_.pools(); ++d) {
    const float rate = scalars(rate_.data())[model_.counts.slot_of(d)];
    for (int w = 0; w < width_; ++w) {
      dragged_[std::size_t(d) * width_ + w] =
          transport_.location(d)[w] - rate * transport_.drag(d)[w];
    }
  }
}

// Its adjoint, once backward() has left the slopes in the locations in g_.
void ApproximateGradient::kick_rates(const double* parameters, const Floats* z, float step,
                                     Floats* momentum, double* gradient) {
  Floats tile[kWide];
  for (int group = 0, slot = 0; group < rates_.groups(); ++group) {
    for (int i = 0; i < kWide; ++i, ++slot) {
      tile[i] = Floats{};
      if (slot >= model_.pools()) continue;
      const Floats* drag = transport_.drag(model_.counts.pool_in(slot));
      for (int w = 0; w < width_; ++w) tile[i] += drag[w] * g_[std::size_t(slot) * width_ + w];
    }
    transpose(tile);
    for (int i = 1; i < kWide; ++i) tile[0] += tile[i];
    rate_slopes_[group] -= rate_[group] * tile[0];
  }
  rates_.backward(parameters + layout_.clones(), z, rate_slopes_.data(), step, momentum,
                  gradient + layout_.clones());
}

// Turns g_ into ∂U/∂g of the likelihood alone, and sets the gradient in log κ and logit ε.
void ApproximateGradient::pull_of_counts(const double* parameters, double kappa, double* gradient) {
  const Family family = model_.counts.family();
  Scatter scatter{kappa};
  if (family.fallible) scatter.wrong = 1 / (1 + std::exp(-parameters[layout_.logit_wrong()]));
  CountLaw<Floats> law(family, scatter);
  ScatterSlopes<Floats> slopes;
  Floats *values = work_.data(), *pulls = values + kWide * width_, tile[kWide];
  std::fill(pulls + model_.fields(), pulls + kWide * width_, Floats{});
  for (int group = 0; group < vectors_for<Floats>(model_.pools()); ++group) {
    Floats* g = &g_[std::size_t(group) * kWide * width_];
    for (int w = 0; w < width_; ++w) {
      for (int i = 0; i < kWide; ++i) tile[i] = g[i * width_ + w];
      transpose(tile);
      for (int i = 0; i < kWide; ++i) values[w * kWide + i] = tile[i];
    }
    likelihood_.rough_gradient(group, values, law, pulls, slopes, rate_[group]);
    rate_slopes_[group] = -slopes.log_rate;
    for (int w = 0; w < width_; ++w) {
      for (int i = 0; i < kWide; ++i) tile[i] = pulls[w * kWide + i];
      transpose(tile);
      for (int i = 0; i < kWide; ++i) g[i * width_ + w] = -tile[i];
    }
  }
  gradient[layout_.log_kappa()] = -sum(slopes.log_kappa);
  if (family.fallible) gradient[layout_.logit_wrong()] = -sum(slopes.logit_wrong);
}

// The adjoint of forward(), from the last pool to the first. Returns the slope in log κ through w.
template <int kWidth, class Table>
double ApproximateGradient::backward(Table& table, const Floats* z, float step, Floats* momentum) {
  const int width = kWidth ? kWidth : width_, pools = model_.pools();
  const int columns = model_.coefficients();
  Floats *size_slope = slopes_.data(), *coefficient_slopes = size_slope + width;
  std::fill(slopes_.begin(), slopes_.end(), Floats{});
  std::fill(f_slope_.begin(), f_slope_.end(), Floats{});
  Floats local[kWidth ? 3 * kWidth : 1];
  Floats *h = kWidth ? local : work_.data(), *noise_slope = h + width, *work = noise_slope + width;
  Floats *const f_slopes = f_slope_.data(), *const tile = tile_.data();
  const bool drags = !dragged_.empty();
  Floats kappa_slope{};
  for (int end = pools; end > 0; end -= kTile) {
    const int first = std::max(0, end - kTile);
    Floats* kept = tile;  // for each pool: the slopes in m, and then in the noise
    for (int d = end - 1; d >= first; --d, kept += 2 * width) {
      const Saved* saved = &saved_[std::size_t(d) * width];
      const Floats* counts = &g_[std::size_t(model_.counts.slot_of(d)) * width];
      for (int w = 0; w < width; ++w) {
        h[w] =
            (saved[w].precision * saved[w].residual + counts[w]) + f_slopes[w * (pools + 1L) + d];
      }
      transport_.apply_transpose<kWidth>(d, h, noise_slope, work);
      for (int w = 0; w < width; ++w) {
        const Floats m_slope = h[w] - saved[w].precision * saved[w].residual;
        kept[w] = m_slope, kept[width + w] = noise_slope[w];
        table.pass_back(d, w, m_slope, f_slopes + w * (pools + 1L));
      }
    }
    kept = tile;
    for (int d = end - 1; d >= first; --d, kept += 2 * width) {
      for (int w = 0; w < width; ++w) {
        const std::size_t at = std::size_t(d) * width + w;
        const auto& [stretch, precision, residual] = saved_[at];
        const Floats mean_slope = kept[w] - f_slopes[w * (pools + 1L) + d];
        const Floats z_slope = stretch * kept[width + w];
        const auto shift = transport_.shift(d, w, precision, scalars(widening_.data())[d]);
        const Floats stretch_slope = (z[at] + shift.value) * z_slope - 1,
                     whitening = transport_.whitening(d)[w];
        const Floats log_sd_slope = whitening * stretch_slope + shift.by_log_sd * z_slope +
                                    (1 - precision * square(residual));
        kappa_slope += scalars(widening_rate_.data())[d] *
                       ((1 - whitening)* stretch_slope + shift.by_widening* z_slope);
        momentum[at] -= step * (z_slope - z[at]);
        size_slope[w] += log_sd_slope;
        table.add_slopes(d, w, {kept[w], log_sd_slope});
        coefficient_slopes[w] += mean_slope;
        if (drags) g_[std::size_t(model_.counts.slot_of(d)) * width + w] -= mean_slope;
        for (int c = 1; c < columns; ++c) {
          coefficient_slopes[c * width + w] += design_[std::size_t(d) * columns + c] * mean_slope;
        }
      }
    }
  }
  return sum(kappa_slope);
}

void ApproximateGradient::kick(const double* parameters, const Floats* z, float step,
                               Floats* momentum, double* gradient) {
  const int fields = model_.fields(), kinds = 1 + model_.coefficients();
  const auto first = [&](int kind) { return kind ? layout_.coefficient(kind - 1, 0) : 0; };
  for (int kind = 0; kind < kinds; ++kind) {
    std::copy_n(parameters + first(kind), fields, scalars(&values_[kind * width_]));
  }
  const double kappa = std::exp(std::min(parameters[layout_.log_kappa()], kMostLogKappa));
  transport_.widen(kappa, widening_, &widening_rate_);
  const std::size_t of_fields = dragged_.size();
  if (of_fields) move_rates(parameters, z + of_fields);
  std::visit(
      [&](auto& table) {
        table.move_to(parameters + layout_.shape(0, 0));
        width_ == 1 ? forward<1>(table, z) : forward<0>(table, z);
        pull_of_counts(parameters, kappa, gradient);
        gradient[layout_.log_kappa()] += width_ == 1 ? backward<1>(table, z, step, momentum)
                                                     : backward<0>(table, z, step, momentum);
        table.shape_slopes(gradient + layout_.shape(0, 0));
      },
      table_);
  if (of_fields) kick_rates(parameters, z + of_fields, step, momentum + of_fields, gradient);
  for (int kind = 0; kind < kinds; ++kind) {
    std::copy_n(scalars(&slopes_[kind * width_]), fields, gradient + first(kind));
  }
}

}  // namespace haplofield::hmc
