#include "haplofield/guided/factor_table.hpp"

#include <algorithm>

namespace haplofield::guided {

FactorTable::FactorTable(const Model& model, int first_field, Factorizer& factorizer,
                         Factor& scratch)
    : model_(model),
      first_field_(first_field),
      fields_(std::min(kWide, model.fields() - first_field)),
      stride_(model.graph.k() + 1),
      factorizer_(factorizer),
      scratch_(scratch),
      ramps_(std::size_t(model.pools()) * stride_, {broadcast<Floats>(1), Floats{}}) {}

// Writes a bundle's factor to one half of the lanes of to[0], to[step], ...
void FactorTable::copy_half(const Factor& factor, int half, Floats* to, int step) const {
  using Half = float __attribute__((vector_size(kVectorBytes / 2)));
  float* out = scalars(to) + half * kLanes;
  const auto write = [&](Doubles x) {
    const Half narrow = __builtin_convertvector(x, Half);
    std::memcpy(out, &narrow, sizeof narrow);
    out += step * kWide;
  };
  const Doubles* weight = factor.weights.data();
  for (int d = 0; d < model_.pools(); ++d) {
    for (int i = 1; i < stride_; ++i) write(*weight++);
    write(vsqrt(factor.variance[d]));
  }
}

void FactorTable::start(const Line& line, const double* log_eta, const Factor* exact) {
  line_ = &line;
  log_eta_ = log_eta + 4 * first_field_;
  if (!line.moves_shape()) {
    for (Ramp& ramp : ramps_) ramp.rise = Floats{};
    for (int half = 0; half < vectors_for(fields_); ++half) {
      copy_half(exact[first_field_ / kLanes + half], half, &ramps_[0].value, 2);
    }
    return;
  }
  for (int lane = 0; lane < fields_; ++lane) {
    const double place = line.coordinate(log_eta_ + 4 * lane) / line.spacing;
    start_fraction_[lane] = place - std::floor(place);
    cells_[lane] = 0;
  }
  offsets_.clear();
  enter_cell(0, ~Words32{});
}

const FactorTable::Node& FactorTable::node(int offset) {
  const std::size_t at = std::find(offsets_.begin(), offsets_.end(), offset) - offsets_.begin();
  if (at < offsets_.size()) return nodes_[at];
  offsets_.push_back(offset);
  if (at == nodes_.size()) nodes_.emplace_back(ramps_.size(), broadcast<Floats>(1));
  double eta[4 * kWide];
  for (int i = 0; i < 4 * fields_; ++i) {
    const double x = (offset - start_fraction_[i / 4]) * line_->spacing;
    eta[i] = std::exp(log_eta_[i] + x * line_->direction[i % 4]);
  }
  for (int half = 0; half < vectors_for(fields_); ++half) {
    factorizer_(Eta::of_bundle(eta, fields_, half), scratch_);
    copy_half(scratch_, half, nodes_[at].data(), 1);
  }
  return nodes_[at];
}

void FactorTable::enter_cell(int offset, Words32 lanes) {
  const Floats *low = node(offset).data(), *high = node(offset + 1).data();
  const auto chosen = lanes != 0;
  for (Ramp& ramp : ramps_) {
    ramp = {chosen ? *low : ramp.value, chosen ? *high - *low : ramp.rise};
    ++low, ++high;
  }
}

Floats FactorTable::move_to(const double* shapes) {
  Floats fractions{};
  if (!line_->moves_shape()) return fractions;
  for (int lane = 0; lane < fields_; ++lane) {
    const double place = start_fraction_[lane] + shapes[first_field_ + lane] / line_->spacing;
    const int cell = static_cast<int>(std::floor(place));
    fractions[lane] = static_cast<float>(place - cell);
    if (cell == cells_[lane]) continue;
    Words32 lanes{};
    lanes[lane] = 1;
    enter_cell(cells_[lane] = cell, lanes);
  }
  return fractions;
}

}  // namespace haplofield::guided
