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

}  // namespace

template <class V>
PackedGuide<V>::PackedGuide(const Model& model, const Guide& guide)
    : width_(vectors_for<V>(model.fields())),
      anchor_(pack<V>(guide.anchor, model.fields(), 0)),
      scale_(pack<V>(guide.scale, model.fields(), 1)),
      power_(pack<V>(guide.power, model.fields(), 1)),
      directions_(pack<V>(guide.directions, model.fields(), 0)),
      gains_(guide.gains.begin(), guide.gains.end()),
      starts_(guide.starts) {
  const std::size_t pools = model.pools(), fields = model.fields();
  require(guide.anchor.size() == pools * fields && guide.scale.size() == pools * fields &&
              guide.power.size() == pools * fields &&
              guide.directions.size() == gains_.size() * fields && starts_.size() == pools + 1 &&
              starts_.front() == 0 && std::size_t(starts_.back()) == gains_.size() &&
              std::is_sorted(starts_.begin(), starts_.end()),
          "the guide does not fit the model");
  for (std::size_t i = 0; i < scale_.size(); ++i) {
    inverse_.push_back(1 / scale_[i]);
    offset_.push_back((1 - power_[i]) * vlog(scale_[i]));
  }
}

template class PackedGuide<Doubles>;
template class PackedGuide<Floats>;

}  // namespace haplofield::guided
