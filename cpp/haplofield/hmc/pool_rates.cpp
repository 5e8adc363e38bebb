#include "haplofield/hmc/pool_rates.hpp"

#include <algorithm>

#include "haplofield/require.hpp"

namespace haplofield::hmc {

template <class V>
PoolRates<V>::PoolRates(const Model& model, const Transport& transport)
    : counts_(model.counts), columns_(model.clones.columns()) {
  const std::size_t pools = model.learns_clones() ? model.pools() : 0;
  require(transport.rate_location.size() == pools && transport.rate_information.size() == pools,
          "the transport does not fit the law of clones");
  location_.resize(vectors_for<V>(int(pools)));
  information_.resize(groups()), design_.resize(std::size_t(groups()) * columns_);
  for (int slot = 0; slot < int(pools); ++slot) {
    const int d = counts_.pool_in(slot), group = slot / kLanesOf<V>, lane = slot % kLanesOf<V>;
    location_[group][lane] = Scalar<V>(transport.rate_location[d]);
    information_[group][lane] = Scalar<V>(transport.rate_information[d]);
    for (int c = 0; c < columns_; ++c) {
      design_[group * columns_ + c][lane] =
          Scalar<V>(model.design_row(d)[c] - model.clones.centre[c]);
    }
  }
}

template <class V>
Scalar<V> PoolRates<V>::spread(const double* parameters) const {
  return groups() ? Scalar<V>(std::exp(parameters[columns_])) : 0;
}

template <class V>
HAPLOFIELD_INLINE auto PoolRates<V>::condition(const double* parameters, Scalar<V> spread,
                                               int group) const -> Conditional {
  V mean{};
  for (int c = 0; c < columns_; ++c) {
    mean += Scalar<V>(parameters[c]) * design_[group * columns_ + c];
  }
  const V scaled = spread * information_[group], kept = 1 / (1 + spread * scaled);
  return {mean, vsqrt(kept), spread * scaled * kept, scaled * kept * (location_[group] - mean)};
}

template <class V>
double PoolRates<V>::to_z(const double* parameters, const double* log_rate, float* z) const {
  const Scalar<V> omega = spread(parameters);
  double energy = 0;
  for (int group = 0, slot = 0; group < groups(); ++group) {
    const Conditional law = condition(parameters, omega, group);
    for (int i = 0; i < kLanesOf<V> && slot < counts_.pool_count(); ++i, ++slot) {
      const double r = (log_rate[counts_.pool_in(slot)] - law.mean[i]) / omega;
      z[slot] = static_cast<float>((r - law.pull[i]) / law.gain[i]);
      energy += r * r / 2;
    }
    energy -= sum(vlog(law.gain));
  }
  return energy;
}

template <class V>
double PoolRates<V>::from_z(const double* parameters, const float* z, double* log_rate) const {
  const Scalar<V> omega = spread(parameters);
  double energy = 0;
  for (int group = 0, slot = 0; group < groups(); ++group) {
    const Conditional law = condition(parameters, omega, group);
    for (int i = 0; i < kLanesOf<V> && slot < counts_.pool_count(); ++i, ++slot) {
      const double r = law.pull[i] + law.gain[i] * z[slot];
      log_rate[counts_.pool_in(slot)] = law.mean[i] + omega * r;
      energy += r * r / 2;
    }
    energy -= sum(vlog(law.gain));
  }
  return energy;
}

template <class V>
void PoolRates<V>::forward(const double* parameters, const V* z, V* log_rate) const {
  const Scalar<V> omega = spread(parameters);
  for (int group = 0; group < groups(); ++group) {
    const Conditional law = condition(parameters, omega, group);
    log_rate[group] = law.mean + omega * (law.pull + law.gain * z[group]);
  }
}

template <class V>
void PoolRates<V>::backward(const double* parameters, const V* z, const V* slopes, Scalar<V> step,
                            V* momentum, double* gradient) const {
  const Scalar<V> omega = spread(parameters);
  std::vector<V> sums(columns_ + 1);
  for (int group = 0; group < groups(); ++group) {
    const auto [mean, gain, pinned, pull] = condition(parameters, omega, group);
    const V noise = gain * z[group], r = pull + noise, r_slope = r + omega * slopes[group];
    momentum[group] -= step * (gain * r_slope - z[group]);
    const V mean_slope = slopes[group] - r_slope * pinned / omega;
    for (int c = 0; c < columns_; ++c) sums[c] += mean_slope * design_[group * columns_ + c];
    sums[columns_] +=
        omega * r * slopes[group] + pinned + r_slope * (pull * (1 - 2 * pinned) - pinned * noise);
  }
  for (int c = 0; c <= columns_; ++c) gradient[c] = sum(sums[c]);
}

template class PoolRates<Doubles>;
template class PoolRates<Floats>;

}  // namespace haplofield::hmc
