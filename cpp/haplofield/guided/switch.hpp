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

#include <array>
#include <vector>

#include "haplofield/guided/patch.hpp"

namespace haplofield::guided {

struct Switch {
  int size() const { return counts[1] < 0 ? 1 : 2; }
  // Throws unless it suits the model.
  void check(const Model& model) const;

  std::array<int, 2> counts;  // positions among the model's; the second may be -1, for none
  std::vector<int> pools;     // of the patch, with the counts' own first
  // Of making an attempt, by the verdicts. Bit i of the index says that count i is wrong.
  std::array<double, 4> chances;
  int steps;  // of the dynamics, roughly
};

// Goes through the switches in turn, and makes the attempts that fall due. One that does not costs
// next to nothing, so every count can have a switch.
void run_switches(const Model& model, const PoolIndex& index, const std::vector<Switch>& switches,
                  double temperature, Point& point, Random& random);

}  // namespace haplofield::guided
