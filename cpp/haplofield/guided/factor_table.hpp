// NNGP factors anywhere along a line in η, by linear interpolation between evenly spaced nodes.
//
// A factorisation costs as much as a dozen leapfrog steps, and a trajectory passes only a few
// nodes. The nodes do not depend on where on the line it starts, so the force is a function of
// position alone and the trajectory stays reversible.
#pragma once

#include <deque>
#include <vector>

#include "haplofield/guided/line.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::guided {

// value + fraction * rise, for one field in each lane.
struct Ramp {
  Floats value, rise;
};

// The table for one vector of fields. It works in `factorizer` and `scratch`, which others may
// share.
class FactorTable {
 public:
  FactorTable(const Model& model, int first_field, Factorizer& factorizer, Factor& scratch);

  // Starts at log η (field, 4), whose exact factors (bundle) are given.
  void start(const Line& line, const double* log_eta, const Factor* exact);

  // Moves to the shapes x (field), and returns each lane's fraction of the way to its next node.
  Floats move_to(const double* shapes);

  // (k + 1): the weights, then √v at size 0.
  const Ramp* row(int pool) const { return &ramps_[std::size_t(pool) * stride_]; }

 private:
  static constexpr int kWide = kLanesOf<Floats>;
  using Node = std::vector<Floats>;

  // Each lane's factor at the node `offset` places past the one just below its start.
  const Node& node(int offset);
  void copy_half(const Factor& factor, int half, Floats* to, int step) const;
  void enter_cell(int offset, Words32 lanes);

  const Model& model_;
  int first_field_, fields_, stride_;
  Factorizer& factorizer_;
  Factor& scratch_;
  const Line* line_ = nullptr;
  const double* log_eta_ = nullptr;
  double start_fraction_[kWide] = {};
  int cells_[kWide] = {};
  std::vector<Ramp> ramps_;
  std::deque<Node> nodes_;  // the first offsets_.size() are in use
  std::vector<int> offsets_;
};

}  // namespace haplofield::guided
