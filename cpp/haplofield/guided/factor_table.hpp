// NNGP factors anywhere along a line in η, by linear interpolation between evenly spaced nodes.
//
// A factorisation costs as much as several leapfrog steps, and a trajectory passes only a few
// nodes. The nodes do not depend on where on the line it starts, so the force is a function of
// position alone and the trajectory stays reversible.
#pragma once

#include <map>
#include <vector>

#include "haplofield/guided/line.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::guided {

// value + fraction * rise, for one field in each lane.
struct Ramp {
  Floats value, rise;
};

// The table for one vector of fields. It works in `factorizer` and `scratch`, which others share.
class FactorTable {
 public:
  FactorTable(const Model& model, int first_field, Factorizer& factorizer, Factor& scratch);

  // Starts a trajectory at log η (field, 4).
  void start(const Line& line, const double* log_eta);

  // Moves to the shapes x (field), and returns each lane's fraction of the way to its next node.
  Floats move_to(const double* shapes);

  // (k + 1): the weights, then log √v at size 0.
  const Ramp* row(int pool) const { return &ramps_[std::size_t(pool) * stride_]; }

 private:
  static constexpr int kWide = kLanesOf<Floats>;

  // Places are counted in nodes, from the one just below the lane's start.
  struct Lane {
    double start, place;
    int cell;       // the ramps run from this node to the next
    int low, high;  // the nodes known so far
  };

  void extend(int half);
  Floats* node(int index);
  void enter_cell(int cell, Words32 lanes);

  const Model& model_;
  int first_field_, fields_, stride_;
  Factorizer& factorizer_;
  Factor& scratch_;
  const Line* line_ = nullptr;
  const double* log_eta_ = nullptr;
  Lane lanes_[kWide] = {};
  std::vector<Ramp> ramps_;
  std::map<int, std::vector<Floats>> nodes_;
  std::vector<std::vector<Floats>> spare_nodes_;
};

}  // namespace haplofield::guided
