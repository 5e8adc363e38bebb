// Switches between "this count is wrong" and "this count is right".
//
// A doubtful count gives the posterior two modes: near the neighbours, and near the count.
// Trajectories seldom cross between them, and no straight line joins them, since the pool's other
// counts bend the way. So a switch fades the count in or out, and a patch of pools follows by
// Langevin dynamics. It is accepted by the work done (Nilmeier, Crooks, Minh and Chodera 2011),
// which is exact for any force.
//
// The verdicts on the counts are auxiliary variables, drawn given the fields. A switch reverses
// them.
#pragma once

#include <vector>

#include "haplofield/guided/patch.hpp"

namespace haplofield::guided {

struct Switch {
  // counts: positions among the model's, all in the patch.
  Switch(Patch patch, const std::vector<int>& counts, std::vector<double> chances, int steps);

  struct Flip {
    int count;      // among the patch's
    int row, lane;  // in single precision
  };

  Patch patch;
  std::vector<Flip> flips;
  // Of making an attempt, by the verdicts. Bit i of the index says that count i is wrong.
  std::vector<double> chances;
  int steps;  // of the dynamics, roughly
};

// Returns the probability with which an attempt was accepted, or 0 if none was made.
double try_switch(const Model& model, const Switch& plan, double temperature, Point& point,
                  Random& random);

}  // namespace haplofield::guided
