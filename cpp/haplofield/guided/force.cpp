#include "haplofield/guided/force.hpp"

#include <algorithm>
#include <utility>

namespace haplofield::guided {

namespace {
constexpr int kWide = kLanesOf<Floats>;
constexpr int kRowsAhead = 3;  // of the table, which outgrows the cache
using Form = PackedGuide<Floats>::Form;
}  // namespace

Force::Force(const Model& model, const PackedGuide<Floats>& guide, double temperature,
             std::shared_ptr<const BlockPlan> plan)
    : model_(model),
      guide_(guide),
      temperature_(static_cast<float>(temperature)),
      layout_(model),
      width_(vectors_for<Floats>(model.fields())),
      likelihood_(model.basis, model.counts),
      table_(model, std::move(plan)),
      design_(model.design.begin(), model.design.end()),
      values_(layout_.kinds() * width_),
      slopes_(values_.size()),
      f_(std::size_t(width_) * model.pools()),
      f_slope_(f_.size()),
      g_(std::size_t(vectors_for<Floats>(model.pools())) * kWide * width_),
      saved_(f_.size()),
      work_(2 * kWide * width_) {}

void Force::start(const Line& line, const double* log_eta) {
  table_.start(line, log_eta);
  // A trajectory that diverged may have left NaN where no field or pool would overwrite it.
  std::fill(g_.begin(), g_.end(), Floats{});
}

template <int kWidth>
void Force::forward(const Floats* z) {
  const int width = kWidth ? kWidth : width_, pools = model_.pools(), k = model_.graph.k();
  const int columns = model_.coefficients(), ahead = kRowsAhead * 2 * (k + 1);
  const Floats *size = values_.data(), *share = size + width, *coefficients = share + width;
  Floats local[kWidth ? 3 * kWidth : 1];
  Floats *h = kWidth ? local : work_.data(), *mean = h + width, *work = mean + width;
  for (int d = 0; d < pools; ++d, z += width) {
    const int n = model_.graph.neighbor_count(d), *neighbors = model_.graph.neighbors(d);
    const Floats* anchor = guide_.anchor(d);
    Saved* saved = &saved_[std::size_t(d) * width];
    for (int w = 0; w < width; ++w) {
      const Floats *even = table_.rows(d) + 2 * w * (k + 1), *odd = even + k + 1;
      const Floats* f = &f_[std::size_t(w) * pools];
      Floats at_even[2] = {}, at_odd[2] = {};
      const auto add = [&](int i, int chain) {
        prefetch(even, 2 * i + ahead);
        const Floats x = f[neighbors[i]];
        at_even[chain] += even[i] * x;
        at_odd[chain] += odd[i] * x;
      };
      int i = n - 1;
      for (; i >= 1; i -= 2) add(i, 0), add(i - 1, 1);
      if (i == 0) add(0, 0);
      const Floats even_mean = at_even[0] + at_even[1];
      const Floats mean_rise = (at_odd[0] + at_odd[1]) - even_mean;
      const Floats m = even_mean + share[w] * mean_rise;
      const Floats log_sd = size[w] + even[k] + share[w] * (odd[k] - even[k]);
      const Floats stretch = vexp(guide_.log_stretch(d, w, log_sd));
      mean[w] = -anchor[w];
      for (int c = 0; c < columns; ++c) {
        mean[w] += design_[std::size_t(d) * columns + c] * coefficients[c * width + w];
      }
      h[w] = (mean[w] + stretch * z[w]) + m;
      saved[w] = {stretch, vexp(-2 * log_sd), -m, mean_rise};
    }
    guide_.apply<Form::kPlain, kWidth>(d, h, work);
    Floats* g = &g_[std::size_t(model_.counts.slot_of(d)) * width];
    for (int w = 0; w < width; ++w) {
      g[w] = anchor[w] + h[w];
      saved[w].residual += f_[std::size_t(w) * pools + d] = h[w] - mean[w];
    }
  }
}

// Turns g_ into ∂U/∂g of the likelihood alone, and returns ∂U/∂log κ.
double Force::pull_of_counts(float kappa) {
  Floats *values = work_.data(), *gradient = values + kWide * width_, tile[kWide];
  Floats log_kappa_slope{};
  std::fill(gradient + model_.fields(), gradient + kWide * width_, Floats{});
  for (int group = 0; group < vectors_for<Floats>(model_.pools()); ++group) {
    Floats* g = &g_[std::size_t(group) * kWide * width_];
    for (int w = 0; w < width_; ++w) {
      for (int i = 0; i < kWide; ++i) tile[i] = g[i * width_ + w];
      transpose(tile);
      std::copy_n(tile, kWide, values + w * kWide);
    }
    log_kappa_slope += likelihood_.rough_gradient(group, values, kappa, gradient);
    for (int w = 0; w < width_; ++w) {
      std::copy_n(gradient + w * kWide, kWide, tile);
      transpose(tile);
      for (int i = 0; i < kWide; ++i) g[i * width_ + w] = -temperature_ * tile[i];
    }
  }
  return -temperature_ * sum(log_kappa_slope);
}

// The adjoint of forward(), from the last pool to the first.
template <int kWidth>
void Force::backward(const Floats* z, float step, Floats* momentum) {
  const int width = kWidth ? kWidth : width_, pools = model_.pools(), k = model_.graph.k();
  const int columns = model_.coefficients(), ahead = kRowsAhead * 2 * (k + 1);
  const Floats* share = &values_[Layout::kShape * width];
  Floats *size_slope = slopes_.data(), *share_slope = size_slope + width;
  Floats* coefficient_slopes = share_slope + width;
  std::fill(slopes_.begin(), slopes_.end(), Floats{});
  std::fill(f_slope_.begin(), f_slope_.end(), Floats{});
  Floats local[kWidth ? 3 * kWidth : 1];
  Floats *h = kWidth ? local : work_.data(), *pull = h + width, *work = pull + width;
  for (int d = pools - 1; d >= 0; --d) {
    const int n = model_.graph.neighbor_count(d), *neighbors = model_.graph.neighbors(d);
    const std::size_t at = std::size_t(d) * width;
    const Saved* saved = &saved_[at];
    const Floats* counts = &g_[std::size_t(model_.counts.slot_of(d)) * width];
    for (int w = 0; w < width; ++w) {
      pull[w] = saved[w].residual * saved[w].precision;
      h[w] = (pull[w] + counts[w]) + f_slope_[std::size_t(w) * pools + d];
    }
    guide_.apply<Form::kTransposed, kWidth>(d, h, work);
    for (int w = width - 1; w >= 0; --w) {
      const Floats *even = table_.rows(d) + 2 * w * (k + 1), *odd = even + k + 1;
      Floats* f_slope = &f_slope_[std::size_t(w) * pools];
      const Floats m_slope = h[w] - pull[w], odd_slope = m_slope * share[w];
      const Floats even_slope = m_slope - odd_slope;
      const Floats mean_slope = m_slope - f_slope[d];
      for (int i = 0; i < n; ++i) {
        prefetch(even, 2 * i - ahead);
        Floats& slope = f_slope[neighbors[i]];
        slope = (slope + even[i] * even_slope) + odd[i] * odd_slope;
      }
      const Floats z_slope = saved[w].stretch * h[w];
      const Floats log_sd_slope =
          guide_.power(d)[w] * (z[at + w] * z_slope - 1) + (1 - pull[w] * saved[w].residual);
      momentum[at + w] -= step * z_slope;
      size_slope[w] += log_sd_slope;
      share_slope[w] += m_slope * saved[w].mean_rise + log_sd_slope * (odd[k] - even[k]);
      for (int c = 0; c < columns; ++c) {
        coefficient_slopes[c * width + w] += design_[std::size_t(d) * columns + c] * mean_slope;
      }
    }
  }
}

void Force::kick(const double* parameters, const Floats* z, float step, Floats* momentum,
                 double* gradient) {
  const int fields = model_.fields();

  for (int kind = 0; kind < layout_.kinds(); ++kind) {
    std::copy_n(parameters + layout_.at(kind, 0), fields, scalars(&values_[kind * width_]));
  }
  table_.move_to(parameters + layout_.at(Layout::kShape, 0), &values_[Layout::kShape * width_]);
  const auto kappa = static_cast<float>(std::exp(std::min(parameters[layout_.log_kappa()], 18.0)));

  width_ == 1 ? forward<1>(z) : forward<0>(z);
  gradient[layout_.log_kappa()] = pull_of_counts(kappa);
  width_ == 1 ? backward<1>(z, step, momentum) : backward<0>(z, step, momentum);

  for (int kind = 0; kind < layout_.kinds(); ++kind) {
    std::copy_n(scalars(&slopes_[kind * width_]), fields, gradient + layout_.at(kind, 0));
  }
  for (int j = 0; j < fields; ++j) gradient[layout_.at(Layout::kShape, j)] *= table_.share_slope(j);
}

}  // namespace haplofield::guided
