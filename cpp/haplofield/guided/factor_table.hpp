// NNGP factors anywhere along a line in η, by linear interpolation between evenly spaced nodes.
//
// A factorisation costs as much as several leapfrog steps, and a trajectory passes only a few
// nodes. The nodes do not depend on where on the line it starts, so the force is a function of
// position alone and the trajectory stays reversible.
//
// Each field lies between an even node and an odd one. Passing a node replaces one of the two.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "haplofield/guided/line.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::guided {

class FactorTable {
 public:
  FactorTable(const Model& model, std::shared_ptr<const BlockPlan> plan);

  // Starts a trajectory at log η (field, 4).
  void start(const Line& line, const double* log_eta);

  // Moves to the shapes x (field). Sets each field's share of its odd node (vector).
  void move_to(const double* shapes, Floats* shares);
  double share_slope(int field) const {  // in x
    return (lanes_[field].cell & 1 ? -1 : 1) / line_->spacing;
  }

  // (vector, even or odd, k + 1): the weights, then log √v at size 0.
  const Floats* rows(int pool) const { return &table_[std::size_t(pool) * width_ * 2 * stride_]; }

 private:
  static constexpr int kWide = kLanesOf<Floats>, kNone = -1;

  // Places are counted in nodes, from the one just below the field's start.
  struct Lane {
    int node(int parity) const { return cell + ((cell ^ parity) & 1); }
    int sheet(int node) const;
    int next_unknown() const;

    double start, place;
    bool rising;
    int cell;                   // the field lies between this node and the next
    int held[2];                // the sheets that the table has, by parity
    std::map<int, int> sheets;  // by node
  };

  void extend(int vector);
  void copy(int vector, int parity, int sheet, Words32 lanes);

  const Model& model_;
  int width_, stride_;
  BasicFactorizer<Floats> factorizer_;
  const Line* line_ = nullptr;
  const double* log_eta_ = nullptr;
  std::vector<Lane> lanes_;  // (field)
  std::vector<Floats> table_;
  // A sheet holds one node of each field of a vector, with log √v in place of v.
  std::vector<BasicFactor<Floats>> sheets_;
  int sheets_used_ = 0;
};

}  // namespace haplofield::guided
