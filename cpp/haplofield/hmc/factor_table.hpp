// NNGP factors anywhere along a line in η, by linear interpolation between evenly spaced nodes.
//
// A factorisation costs as much as several leapfrog steps, and a trajectory passes only a few
// nodes. The nodes do not depend on where on the line it starts, so the approximate gradient is a
// function of position alone and the trajectory stays reversible.
//
// Each field lies between an even node and an odd one. Passing a node replaces one of the two.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "haplofield/hmc/factor_cache.hpp"
#include "haplofield/hmc/line.hpp"

namespace haplofield::hmc {

class FactorTable {
 public:
  FactorTable(const Model& model, FactorCache& cache);

  // Starts a trajectory at log η (field, parameter).
  void start(const Line& line, const double* log_eta);

  // Moves to the shapes x (field).
  void move_to(const double* shapes);

  // The law of a pool's fields in one vector: first log √v at size 0.
  HAPLOFIELD_INLINE Floats log_sd(int pool, int vector) const {
    const Floats* even = row(pool, vector) + stride_ - 1;
    return even[0] + shares_[vector] * (even[stride_] - even[0]);
  }

  // Then the mean, given their values f (pool) at earlier pools.
  HAPLOFIELD_INLINE Floats mean(int pool, int vector, const Floats* f) {
    const Floats *even = row(pool, vector), *odd = even + stride_;
    Floats at_even[2] = {}, at_odd[2] = {};
    links_.for_each(pool, f, [&](std::ptrdiff_t i, int chain, Floats x) {
      at_even[chain] += even[i] * x;
      at_odd[chain] += odd[i] * x;
    });
    const Floats even_mean = at_even[0] + at_even[1];
    const Floats rise = rises_[std::size_t(pool) * width_ + vector] =
        (at_odd[0] + at_odd[1]) - even_mean;
    return even_mean + shares_[vector] * rise;
  }

  // Their adjoint, in two parts. First, the neighbours' share of a slope in the mean.
  HAPLOFIELD_INLINE void pass_back(int pool, int vector, Floats mean_slope, Floats* f_slope) const {
    const Floats *even = row(pool, vector), *odd = even + stride_;
    const Floats odd_slope = mean_slope * shares_[vector], even_slope = mean_slope - odd_slope;
    links_.for_each(pool, f_slope, [=](std::ptrdiff_t i, int, Floats& slope) {
      slope = (slope + even[i] * even_slope) + odd[i] * odd_slope;
    });
  }

  // Then the shapes' share, which shape_slopes() gives in sum.
  HAPLOFIELD_INLINE void add_slopes(int pool, int vector, Conditional slope) {
    const Floats* even = row(pool, vector) + stride_ - 1;
    share_slopes_[vector] += slope.mean * rises_[std::size_t(pool) * width_ + vector] +
                             slope.log_sd * (even[stride_] - even[0]);
  }
  void shape_slopes(double* slopes) const;

 private:
  static constexpr int kWide = kLanesOf<Floats>, kNone = -1;

  // Places are counted in nodes, from the one just below the field's start.
  struct Lane {
    int node(int parity) const { return cell + ((cell ^ parity) & 1); }
    int cached(int node) const;
    int next_unknown() const;

    double start, place;
    bool rising;
    int cell;                           // the field lies between this node and the next
    int held[2];                        // the cached factors that the table has, by parity
    std::map<int, int> cached_factors;  // by node
  };

  // (even or odd, k + 1): the weights, then log √v at size 0.
  const Floats* row(int pool, int vector) const {
    return &table_[(std::size_t(pool) * width_ + vector) * 2 * stride_];
  }
  void extend(int vector);
  void copy(int vector, int parity, int cached, Words32 lanes);

  const Model& model_;
  const Links& links_;
  int width_, stride_;
  BasicFactorizer<Floats> factorizer_;
  const Axis* axis_ = nullptr;
  const double* log_eta_ = nullptr;
  std::vector<Lane> lanes_;  // (field)
  std::vector<Floats> table_;
  std::vector<Floats> shares_, share_slopes_;  // (vector): of each field's odd node
  std::vector<Floats> rises_;  // (pool, vector): the mean at the odd node, less that at the even
  // A cached factor holds one node of each field of a vector, with log √v in place of v.
  std::vector<BasicFactor<Floats>> cached_factors_;
  int cached_factors_used_ = 0;
};

}  // namespace haplofield::hmc
