#include "haplofield/hmc/factor_table.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace haplofield::hmc {

int FactorTable::Lane::cached(int node) const {
  const auto found = cached_factors.find(node);
  return found == cached_factors.end() ? kNone : found->second;
}

// The node that the field needs now, or else the one that it will probably need next.
int FactorTable::Lane::next_unknown() const {
  const int ahead = cell + rising, step = rising ? 1 : -1;
  if (cached(ahead - step) == kNone) return ahead - step;
  int node = ahead;
  while (cached(node) != kNone) node += step;
  int behind = ahead;
  while (cached(behind) != kNone) behind -= step;
  return std::abs(node - place) < std::abs(behind - place) + 2 ? node : behind;
}

FactorTable::FactorTable(const Model& model, FactorCache& cache)
    : model_(model),
      links_(cache.links()),
      width_(vectors_for<Floats>(model.fields())),
      stride_(model.graph.k() + 1),
      factorizer_(model.graph, cache.plan()),
      lanes_(model.fields()),
      table_(std::size_t(model.pools()) * width_ * 2 * stride_),
      shares_(width_),
      share_slopes_(width_),
      rises_(std::size_t(model.pools()) * width_) {}

void FactorTable::start(const Line& line, const double* log_eta) {
  axis_ = &line.axes[0];
  const int size = model_.parameters();
  const Shape along = axis_->shape();
  const auto dot = [&](const Shape& x) {
    return std::inner_product(x.begin(), x.end(), along.begin(), 0.0);
  };
  log_eta_ = log_eta;
  cached_factors_used_ = 0;
  for (int j = 0; j < model_.fields(); ++j) {
    const double coordinate = dot(shape_of(log_eta + size * j, size)) / dot(along) / axis_->spacing;
    const double start = coordinate - std::floor(coordinate);
    lanes_[j] = {start, start, true, 0, {kNone, kNone}, {}};
  }
}

// One factorisation gives every field of the vector a new node.
void FactorTable::extend(int vector) {
  const int first = vector * kWide, count = std::min(kWide, model_.fields() - first);
  const int size = model_.parameters();
  double eta[kMostParameters * kWide];
  Floats log_s{};
  for (int i = 0; i < count; ++i) {
    Lane& lane = lanes_[first + i];
    const int node = lane.next_unknown();
    lane.cached_factors[node] = cached_factors_used_;
    const auto at = [&](int e) {
      return log_eta_[size * (first + i) + e] +
             (node - lane.start) * axis_->spacing * axis_->direction[e];
    };
    log_s[i] = static_cast<float>(at(0));
    eta[size * i] = 1;
    eta[size * i + 1] = std::max(std::exp(at(1) - at(0)), kLeastNoise);
    for (int e = 2; e < size; ++e) eta[size * i + e] = std::exp(at(e));
  }
  if (cached_factors_used_ == static_cast<int>(cached_factors_.size()))
    cached_factors_.emplace_back(model_.graph);
  BasicFactor<Floats>& cached = cached_factors_[cached_factors_used_++];
  factorizer_(model_.graph.covariance().batch<Floats>(eta, count, 0), cached);
  for (Floats& v : cached.variance) v = log_s + vlog(v) / 2;
}

void FactorTable::copy(int vector, int parity, int cached, Words32 lanes) {
  const auto chosen = lanes != 0;
  const int k = stride_ - 1;
  const Floats* weights = cached_factors_[cached].weights.data();
  std::size_t at = (2 * vector + parity) * stride_;
  for (const Floats& log_sd : cached_factors_[cached].variance) {
    Floats* row = &table_[at];
    for (int i = 0; i <= k; i += 2)
      prefetch(row, i + 8 * width_ * stride_), prefetch(weights, i + 4 * k);
    for (int i = 0; i < k; ++i) row[i] = chosen ? weights[i] : row[i];
    row[k] = chosen ? log_sd : row[k];
    weights += k, at += 2 * width_ * stride_;
  }
}

void FactorTable::move_to(const double* shapes) {
  std::fill(share_slopes_.begin(), share_slopes_.end(), Floats{});
  for (int j = 0; j < model_.fields(); ++j) {
    Lane& lane = lanes_[j];
    const double place = lane.start + shapes[j] / axis_->spacing;
    lane.rising = place >= std::exchange(lane.place, place);
    lane.cell = static_cast<int>(std::floor(place));
    scalars(shares_.data())[j] = static_cast<float>(std::abs(place - lane.node(0)));
  }
  for (int j = 0; j < model_.fields(); ++j) {
    const int vector = j / kWide, end = std::min((vector + 1) * kWide, model_.fields());
    for (const int parity : {0, 1}) {
      while (lanes_[j].cached(lanes_[j].node(parity)) == kNone) extend(vector);
      const int cached = lanes_[j].cached(lanes_[j].node(parity));
      if (cached == lanes_[j].held[parity]) continue;
      Words32 chosen{};
      for (int other = j; other < end; ++other) {
        Lane& lane = lanes_[other];
        if (lane.cached(lane.node(parity)) != cached) continue;
        lane.held[parity] = cached;
        chosen[other % kWide] = 1;
      }
      copy(vector, parity, cached, chosen);
    }
  }
}

void FactorTable::shape_slopes(double* slopes) const {
  for (int j = 0; j < model_.fields(); ++j) {
    slopes[j] = scalars(share_slopes_.data())[j] * (lanes_[j].cell& 1 ? -1 : 1) / axis_->spacing;
  }
}

}  // namespace haplofield::hmc
