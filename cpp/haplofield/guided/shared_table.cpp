#include "haplofield/guided/shared_table.hpp"

#include <Eigen/LU>
#include <algorithm>

namespace haplofield::guided {

namespace {
constexpr int kWide = kLanesOf<Floats>;
constexpr double kFurthest = 1e6;  // in nodes; only a state that is about to be rejected goes there
}  // namespace

SharedTable::SharedTable(const Model& model, Store& store)
    : model_(model),
      store_(store),
      links_(store.links()),
      width_(vectors_for<Floats>(model.fields())),
      stride_(vectors_for<Floats>(model.graph.k() + 1)),
      factorizer_(model.graph, store.plan()),
      factor_(model.graph),
      start_log_s_(width_),
      used_(width_),
      blend_(std::size_t(model.pools()) * (stride_ + 1)),
      rises_(std::size_t(model.pools()) * width_ * 3) {
  std::fill_n(scalars(used_.data()), model.fields(), 1.0f);
}

void SharedTable::start(const Line& line, const double* log_eta) {
  line_ = &line;
  log_eta_ = log_eta;
  sheets_ = {};
  Eigen::Matrix3d lattice;
  for (int l = 0; l < 3; ++l) {
    const Store::Shape step = shape_at({l == 0, l == 1, l == 2});
    lattice.col(l) << step[0], step[1], step[2];
  }
  const Store::Shape shape = shape_of(log_eta);
  Eigen::Map<Eigen::Vector3d>(start_.data()) = lattice.inverse() * Eigen::Vector3d(shape.data());
}

Store::Shape SharedTable::shape_at(Node node) const {
  Store::Shape shape{};
  for (int l = 0; l < 3; ++l) {
    const Axis& axis = line_->axes[l];
    const Store::Shape along = shape_of(axis.direction.data());
    for (int i = 0; i < 3; ++i) shape[i] += node[l] * axis.spacing * along[i];
  }
  return shape;
}

// A factorisation fills every lane, so the cell's other missing corners come with the one needed.
Store::Sheet SharedTable::sheet_at(Node node, Node cell) {
  std::vector<Store::Shape> missing{shape_at(node)};
  if (Store::Sheet known = store_.find(missing[0])) return known;
  for (int corner = 0; corner < 8 && static_cast<int>(missing.size()) < kWide; ++corner) {
    const Node other{cell[0] + corner % 2, cell[1] + corner / 2 % 2, cell[2] + corner / 4};
    if (other != node && !store_.find(shape_at(other))) missing.push_back(shape_at(other));
  }
  return compute(missing);
}

// Stores the sheets, and returns the first.
Store::Sheet SharedTable::compute(const std::vector<Store::Shape>& shapes) {
  const int count = static_cast<int>(shapes.size()), k = model_.graph.k();
  std::vector<double> eta;
  for (const auto& [ratio, tau, delta] : shapes) {
    eta.insert(eta.end(),
               {1, std::max(std::exp(ratio), kLeastNoise), std::exp(tau), std::exp(delta)});
  }
  factorizer_(BasicEta<Floats>::of_bundle(eta.data(), count, 0), factor_);
  std::vector<std::vector<Floats>> sheets(count);
  for (auto& sheet : sheets) sheet.resize(std::size_t(model_.pools()) * stride_);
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
        sheets[lane][d * stride_ + first / kWide] = tile[lane];
    }
  }
  Store::Sheet sheet;
  for (int lane = count - 1; lane >= 0; --lane) {
    sheet = std::make_shared<const std::vector<Floats>>(std::move(sheets[lane]));
    store_.keep(shapes[lane], sheet);
  }
  return sheet;
}

void SharedTable::move_to(const double* shapes) {
  Node cell;
  double within[3], log_s_shift = 0;
  for (int l = 0; l < 3; ++l) {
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
    scalars(start_log_s_.data())[j] = static_cast<float>(log_eta_[4 * j] + log_s_shift);
  }
  path_ = {0, 1, 2};
  std::stable_sort(path_.begin(), path_.end(), [&](int a, int b) { return within[a] > within[b]; });
  Node node = cell;
  for (int c = 0; c < kCorners; ++c) {
    if (c > 0) ++node[path_[c - 1]];
    shares_[c] =
        broadcast<Floats>((c > 0 ? within[path_[c - 1]] : 1) - (c < 3 ? within[path_[c]] : 0));
    if (sheets_[c] && nodes_[c] == node) continue;
    nodes_[c] = node;
    sheets_[c] = sheet_at(node, cell);
    corners_[c] = sheets_[c]->data();
  }
}

void SharedTable::shape_slopes(double* slopes) const {
  for (int edge = 0; edge < 3; ++edge) {
    const Axis& axis = line_->axes[path_[edge]];
    slopes[path_[edge]] =
        sum(edge_slopes_[edge]) / axis.spacing + sum(size_slope_) * axis.direction[0];
  }
}

}  // namespace haplofield::guided
