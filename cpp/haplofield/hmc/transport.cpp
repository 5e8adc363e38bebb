#include "haplofield/hmc/transport.hpp"

#include <algorithm>

#include "haplofield/require.hpp"

namespace haplofield::hmc {

namespace {

// Rows (field) as rows (vector), with `padding` in the lanes left over.
template <class V>
std::vector<V> pack(const std::vector<double>& rows, int fields, double padding) {
  const std::size_t width = vectors_for<V>(fields), count = rows.size() / fields;
  std::vector<V> result(count * width, broadcast<V>(padding));
  for (std::size_t i = 0; i < count; ++i) {
    std::copy_n(&rows[i * fields], fields, scalars(&result[i * width]));
  }
  return result;
}

// D: a beta-binomial's variance over a binomial's.
template <class V>
V dispersion(V tested, double kappa) {
  return 1 + (tested - 1) * Scalar<V>(1 / (kappa + 1));
}

}  // namespace

template <class V>
PackedTransport<V>::PackedTransport(const Model& model, const Transport& transport)
    : width_(vectors_for<V>(model.fields())),
      location_(pack<V>(transport.location, model.fields(), 0)),
      scale_(pack<V>(transport.scale, model.fields(), 1)),
      whitening_(pack<V>(transport.whitening, model.fields(), 1)),
      offset_(pack<V>(transport.offset, model.fields(), 0)),
      variance_(pack<V>(transport.variance, model.fields(), 1)),
      drag_(pack<V>(transport.drag, model.fields(), 0)),
      tested_(pack<V>(transport.tested, model.pools(), 1)),
      starts_{0} {
  const auto& starts = transport.starts;
  const std::size_t pools = model.pools(), fields = model.fields();
  require(transport.location.size() == pools * fields && transport.scale.size() == pools * fields &&
              transport.whitening.size() == pools * fields &&
              transport.offset.size() == pools * fields &&
              transport.variance.size() == pools * fields && transport.tested.size() == pools &&
              transport.drag.size() == model.learns_clones() * pools * fields &&
              transport.directions.size() == transport.gains.size() * fields &&
              starts.size() == pools + 1 && starts.front() == 0 &&
              std::size_t(starts.back()) == transport.gains.size() &&
              std::is_sorted(starts.begin(), starts.end()),
          "the transport does not fit the model");
  for (std::size_t i = 0; i < scale_.size(); ++i) {
    inverse_.push_back(1 / scale_[i]);
    log_scale_.push_back((1 - whitening_[i]) * vlog(scale_[i]));
  }
  for (const V& tested : tested_) dispersion_.push_back(dispersion(tested, transport.kappa));
  const auto directions = pack<V>(transport.directions, model.fields(), 0);
  for (std::size_t d = 0; d < pools; ++d) {
    for (int first = starts[d]; first < starts[d + 1]; first += kDirections) {
      for (int w = 0; w < width_; ++w) {
        for (int i = first; i < first + kDirections; ++i) {
          directions_.push_back(i < starts[d + 1] ? directions[std::size_t(i) * width_ + w] : V{});
        }
      }
      for (int i = first; i < first + kDirections; ++i) {
        const double gain = i < starts[d + 1] ? transport.gains[i] : 1;
        changes_.push_back({Scalar<V>(gain - 1), Scalar<V>(gain * gain - 1)});
        inverse_changes_.push_back(static_cast<Scalar<V>>(1 / gain - 1));
      }
    }
    starts_.push_back(static_cast<int>(changes_.size()));
    if (kIsDouble<V> || width_ > 1) continue;
    matrix_starts_.push_back(static_cast<int>(matrices_.size()));
    for (int j = 0; j < kLanesOf<V> && starts[d] < starts[d + 1]; ++j) {
      V column{};
      column[j] = 1;
      for (int i = starts[d]; i < starts[d + 1]; ++i) {
        column += Scalar<V>(transport.gains[i] - 1) * directions[i][j] * directions[i];
      }
      matrices_.push_back(column);
    }
  }
}

template <class V>
void PackedTransport<V>::widen(double kappa, std::vector<V>& widening, std::vector<V>* rate) const {
  widening.resize(tested_.size());
  if (rate) rate->resize(tested_.size());
  for (std::size_t i = 0; i < tested_.size(); ++i) {
    const V now = dispersion(tested_[i], kappa);
    widening[i] = vlog(now / dispersion_[i]) / 2;
    if (rate) (*rate)[i] = (1 / now - 1) * Scalar<V>(kappa / (kappa + 1) / 2);
  }
}

template class PackedTransport<Doubles>;
template class PackedTransport<Floats>;

}  // namespace haplofield::hmc
