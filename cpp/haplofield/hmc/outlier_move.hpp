// A nonequilibrium candidate move (Nilmeier, Crooks, Minh and Chodera 2011) between "this count is
// wrong" and "this count is right".
//
// A count that may be an outlier gives the posterior two modes: near the neighbours, and near the
// count. Trajectories seldom cross between them, and no straight line joins them, since the pool's
// other counts bend the way. So the move fades the count in or out, and a patch of pools follows by
// Langevin dynamics. It is accepted by the work done, which is exact for any dynamics.
//
// The verdict on the count is an auxiliary variable, drawn given the fields. The move reverses it.
#pragma once

#include <array>
#include <vector>

#include "haplofield/hmc/patch.hpp"

namespace haplofield::hmc {

struct OutlierMove {
  // Throws unless it suits the model.
  void check(const Model& model) const;

  int count;                      // its position among the model's
  std::vector<int> pools;         // of the patch, with the count's own first
  std::array<double, 2> chances;  // of making an attempt, if the count is right and if it is wrong
  int steps;                      // of the dynamics, roughly
};

// Goes through the outlier moves in turn, and makes the attempts that fall due. One that does not
// costs next to nothing, so every count can have an outlier move.
void run_outlier_moves(const Model& model, const PoolIndex& index,
                       const std::vector<OutlierMove>& outlier_moves, Point& point, Random& random);

}  // namespace haplofield::hmc
