#include "haplofield/hmc/shared_table.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <numeric>

namespace haplofield::hmc {

namespace {
constexpr int kWide = kLanesOf<Floats>;
constexpr double kFurthest = 1e6;  // in nodes; only a state that is about to be rejected goes there
}  // namespace

template <int kAxes>
SharedTable<kAxes>::SharedTable(const Model& model, FactorCache& cache)
    : model_(model),
      cache_(cache),
      links_(cache.links()),
      width_(vectors_for<Floats>(model.fields())),
      stride_(vectors_for<Floats>(model.graph.k() + 1)),
      factorizer_(model.graph, cache.plan()),
      factor_(model.graph),
      start_log_s_(width_),
      used_(width_),
      blend_(std::size_t(model.pools()) * (stride_ + 1)),
      rises_(std::size_t(model.pools()) * width_ * kAxes) {
  std::fill_n(scalars(used_.data()), model.fields(), 1.0f);
}

template <int kAxes>
void SharedTable<kAxes>::start(const Line& line, const double* log_eta) {
  line_ = &line;
  log_eta_ = log_eta;
  cached_factors_ = {};
  using Vector = Eigen::Matrix<double, kAxes, 1>;
  Eigen::Matrix<double, kAxes, kAxes> lattice;
  for (int l = 0; l < kAxes; ++l) {
    Node step{};
    step[l] = 1;
    lattice.col(l) = Vector(shape_at(step).data());
  }
  const Shape shape = shape_of(log_eta, kAxes + 1);
  Eigen::Map<Vector>(start_.data()) = lattice.inverse() * Vector(shape.data());
}

template <int kAxes>
Shape SharedTable<kAxes>::shape_at(Node node) const {
  Shape shape{};
  for (int l = 0; l < kAxes; ++l) {
    const Axis& axis = line_->axes[l];
    const Shape along = axis.shape();
    for (int i = 0; i < kAxes; ++i) shape[i] += node[l] * axis.spacing * along[i];
  }
  return shape;
}

// A factorisation fills every lane, so the cell's other missing corners come with the one needed.
template <int kAxes>
FactorCache::Cached SharedTable<kAxes>::cached_at(Node node, Node cell) {
  std::vector<Shape> missing{shape_at(node)};
  if (FactorCache::Cached known = cache_.find(missing[0])) return known;
  for (int corner = 0; corner < 1 << kAxes && static_cast<int>(missing.size()) < kWide; ++corner) {
    Node other = cell;
    for (int l = 0; l < kAxes; ++l) other[l] += corner >> l & 1;
    if (other != node && !cache_.find(shape_at(other))) missing.push_back(shape_at(other));
  }
  return compute(missing);
}

// Stores the cached factors, and returns the first.
template <int kAxes>
FactorCache::Cached SharedTable<kAxes>::compute(const std::vector<Shape>& shapes) {
  const int count = static_cast<int>(shapes.size()), k = model_.graph.k();
  std::vector<double> eta;
  for (const Shape& shape : shapes) {
    eta.insert(eta.end(), {1, std::max(std::exp(shape[0]), kLeastNoise)});
    for (int i = 1; i < kAxes; ++i) eta.push_back(std::exp(shape[i]));
  }
  factorizer_(model_.graph.covariance().batch<Floats>(eta.data(), count, 0), factor_);
  std::vector<std::vector<Floats>> cached_factors(count);
  for (auto& cached : cached_factors) cached.resize(std::size_t(model_.pools()) * stride_);
  for (std::size_t d = 0; d < std::size_t(model_.pools()); ++d) {
    for (int first = 0; first <= k; first += kWide) {
      Floats tile[kWide];
      for (int i = first; i < first + kWide; ++i) {
        tile[i - first] = i < k    ? factor_.weights[d * k + i]
                          : i == k ? vlog(factor_.variance[d]) / 2
                                   : Floats{};
      }
      transpose(tile);
      for (int lane = 0; lane < count; ++lane)
        cached_factors[lane][d * stride_ + first / kWide] = tile[lane];
    }
  }
  FactorCache::Cached cached;
  for (int lane = count - 1; lane >= 0; --lane) {
    cached = std::make_shared<const std::vector<Floats>>(std::move(cached_factors[lane]));
    cache_.keep(shapes[lane], cached);
  }
  return cached;
}

template <int kAxes>
void SharedTable<kAxes>::move_to(const double* shapes) {
  Node cell;
  double within[kAxes], log_s_shift = 0;
  for (int l = 0; l < kAxes; ++l) {
    const Axis& axis = line_->axes[l];
    const double place =
        std::fmax(-kFurthest, std::fmin(start_[l] + shapes[l] / axis.spacing, kFurthest));
    cell[l] = static_cast<int>(std::floor(place));
    within[l] = place - cell[l];
    log_s_shift += shapes[l] * axis.direction[0];
    edge_slopes_[l] = Floats{};
  }
  size_slope_ = Floats{};
  for (int j = 0; j < model_.fields(); ++j) {
    scalars(start_log_s_.data())[j] = static_cast<float>(log_eta_[(kAxes + 1) * j] + log_s_shift);
  }
  std::iota(path_.begin(), path_.end(), 0);
  std::stable_sort(path_.begin(), path_.end(), [&](int a, int b) { return within[a] > within[b]; });
  Node node = cell;
  for (int c = 0; c < kCorners; ++c) {
    if (c > 0) ++node[path_[c - 1]];
    shares_[c] =
        broadcast<Floats>((c > 0 ? within[path_[c - 1]] : 1) - (c < kAxes ? within[path_[c]] : 0));
    if (cached_factors_[c] && nodes_[c] == node) continue;
    nodes_[c] = node;
    cached_factors_[c] = cached_at(node, cell);
    corners_[c] = cached_factors_[c]->data();
  }
}

template <int kAxes>
void SharedTable<kAxes>::shape_slopes(double* slopes) const {
  for (int edge = 0; edge < kAxes; ++edge) {
    const Axis& axis = line_->axes[path_[edge]];
    slopes[path_[edge]] =
        sum(edge_slopes_[edge]) / axis.spacing + sum(size_slope_) * axis.direction[0];
  }
}

template class SharedTable<3>;
template class SharedTable<4>;

}  // namespace haplofield::hmc
