#include "haplofield/guided/factor_table.hpp"

#include <algorithm>
#include <utility>

namespace haplofield::guided {

FactorTable::FactorTable(const Model& model, int first_field, Factorizer& factorizer,
                         Factor& scratch)
    : model_(model),
      first_field_(first_field),
      fields_(std::min(kWide, model.fields() - first_field)),
      stride_(model.graph.k() + 1),
      factorizer_(factorizer),
      scratch_(scratch),
      ramps_(std::size_t(model.pools()) * stride_) {}

void FactorTable::start(const Line& line, const double* log_eta) {
  line_ = &line;
  log_eta_ = log_eta + 4 * first_field_;
  for (auto& entry : nodes_) spare_nodes_.push_back(std::move(entry.second));
  nodes_.clear();
  for (int i = 0; i < fields_; ++i) {
    const double coordinate = line.coordinate(log_eta_ + 4 * i) / line.spacing;
    const double start = coordinate - std::floor(coordinate);
    lanes_[i] = {start, start, 0, 1, 0};
  }
  for (int half = 0; half < vectors_for(fields_); ++half) {
    while (lanes_[half * kLanes].high - lanes_[half * kLanes].low < 1) extend(half);
  }
  enter_cell(0, ~Words32{});
}

Floats* FactorTable::node(int index) {
  auto& values = nodes_[index];
  if (values.empty() && !spare_nodes_.empty()) {
    values = std::move(spare_nodes_.back());
    spare_nodes_.pop_back();
  }
  values.resize(ramps_.size());
  return values.data();
}

// One factorisation serves half the lanes. Each gets a new node, at the end that it is nearer to.
void FactorTable::extend(int half) {
  const int count = fields_in_bundle(fields_, half);
  double eta[4 * kLanes];
  float* to[kLanes];
  for (int i = 0, at = half * kLanes; i < count; ++i, ++at) {
    Lane& lane = lanes_[at];
    const bool down = lane.low > 0 || (lane.high > 0 && 2 * lane.place < lane.low + lane.high);
    const int index = down ? --lane.low : ++lane.high;
    const double x = (index - lane.start) * line_->spacing;
    for (int e = 0; e < 4; ++e) {
      eta[4 * i + e] = std::exp(log_eta_[4 * at + e] + x * line_->direction[e]);
    }
    to[i] = scalars(node(index)) + at;
  }
  factorizer_(Eta::of_bundle(eta, count, 0), scratch_);
  std::size_t entry = 0;
  const auto write = [&](const Doubles& x) {
    for (int i = 0; i < count; ++i) to[i][entry] = static_cast<float>(scalars(&x)[i]);
    entry += kWide;
  };
  const Doubles* weight = scratch_.weights.data();
  for (int d = 0; d < model_.pools(); ++d) {
    for (int i = 1; i < stride_; ++i) write(*weight++);
    write(vlog(scratch_.variance[d]) / 2);
  }
}

void FactorTable::enter_cell(int cell, Words32 lanes) {
  const Floats *low = node(cell), *high = node(cell + 1);
  const auto chosen = lanes != 0;
  for (Ramp& ramp : ramps_) {
    ramp = {chosen ? *low : ramp.value, chosen ? *high - *low : ramp.rise};
    ++low, ++high;
  }
}

Floats FactorTable::move_to(const double* shapes) {
  for (int i = 0; i < fields_; ++i) {
    lanes_[i].place = lanes_[i].start + shapes[first_field_ + i] / line_->spacing;
  }
  Floats fractions{};
  for (int i = 0; i < fields_; ++i) {
    Lane& lane = lanes_[i];
    const int cell = static_cast<int>(std::floor(lane.place));
    fractions[i] = static_cast<float>(lane.place - cell);
    if (cell == lane.cell) continue;
    while (cell < lane.low || cell >= lane.high) extend(i / kLanes);
    Words32 chosen{};
    chosen[i] = 1;
    enter_cell(lane.cell = cell, chosen);
  }
  return fractions;
}

}  // namespace haplofield::guided
