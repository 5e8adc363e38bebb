#include "haplofield/guided/guide.hpp"

#include <algorithm>

#include "haplofield/require.hpp"

namespace haplofield::guided {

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
PackedGuide<V>::PackedGuide(const Model& model, const Guide& guide)
    : width_(vectors_for<V>(model.fields())),
      anchor_(pack<V>(guide.anchor, model.fields(), 0)),
      scale_(pack<V>(guide.scale, model.fields(), 1)),
      power_(pack<V>(guide.power, model.fields(), 1)),
      lean_(pack<V>(guide.lean, model.fields(), 0)),
      variance_(pack<V>(guide.variance, model.fields(), 1)),
      drag_(pack<V>(guide.drag, model.fields(), 0)),
      tested_(pack<V>(guide.tested, model.pools(), 1)),
      starts_{0} {
  const auto& starts = guide.starts;
  const std::size_t pools = model.pools(), fields = model.fields();
  require(guide.anchor.size() == pools * fields && guide.scale.size() == pools * fields &&
              guide.power.size() == pools * fields && guide.lean.size() == pools * fields &&
              guide.variance.size() == pools * fields && guide.tested.size() == pools &&
              guide.drag.size() == model.learns_clones() * pools * fields &&
              guide.directions.size() == guide.gains.size() * fields &&
              starts.size() == pools + 1 && starts.front() == 0 &&
              std::size_t(starts.back()) == guide.gains.size() &&
              std::is_sorted(starts.begin(), starts.end()),
          "the guide does not fit the model");
  for (std::size_t i = 0; i < scale_.size(); ++i) {
    inverse_.push_back(1 / scale_[i]);
    offset_.push_back((1 - power_[i]) * vlog(scale_[i]));
  }
  for (const V& tested : tested_) dispersion_.push_back(dispersion(tested, guide.kappa));
  const auto directions = pack<V>(guide.directions, model.fields(), 0);
  for (std::size_t d = 0; d < pools; ++d) {
    for (int first = starts[d]; first < starts[d + 1]; first += kBatch) {
      for (int w = 0; w < width_; ++w) {
        for (int i = first; i < first + kBatch; ++i) {
          directions_.push_back(i < starts[d + 1] ? directions[std::size_t(i) * width_ + w] : V{});
        }
      }
      for (int i = first; i < first + kBatch; ++i) {
        const double gain = i < starts[d + 1] ? guide.gains[i] : 1;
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
        column += Scalar<V>(guide.gains[i] - 1) * directions[i][j] * directions[i];
      }
      matrices_.push_back(column);
    }
  }
}

template <class V>
void PackedGuide<V>::widen(double kappa, std::vector<V>& widening, std::vector<V>* rate) const {
  widening.resize(tested_.size());
  if (rate) rate->resize(tested_.size());
  for (std::size_t i = 0; i < tested_.size(); ++i) {
    const V now = dispersion(tested_[i], kappa);
    widening[i] = vlog(now / dispersion_[i]) / 2;
    if (rate) (*rate)[i] = (1 / now - 1) * Scalar<V>(kappa / (kappa + 1) / 2);
  }
}

template class PackedGuide<Doubles>;
template class PackedGuide<Floats>;

}  // namespace haplofield::guided
