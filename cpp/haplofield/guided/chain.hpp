// The default mutation kernel: Hamiltonian Monte Carlo on the fields and the parameters together,
// in the guide's coordinates. Trajectories follow a cheap, approximate force. The accept step uses
// the exact density in double precision, so the tempered posterior is invariant.
#pragma once

#include <vector>

#include "haplofield/guided/force.hpp"
#include "haplofield/guided/point.hpp"
#include "haplofield/parallel.hpp"

namespace haplofield::guided {

// What the chains of one stage share.
struct Proposal {
  Proposal(const Model& model, const Guide& guide, std::vector<Line> lines, double temperature,
           double step, int steps);

  std::shared_ptr<const BlockPlan> plan;
  PackedGuide<Doubles> exact_guide;
  PackedGuide<Floats> rough_guide;
  std::vector<Line> lines;  // taken in turn
  double temperature;
  double step;  // the longest leapfrog step
  int steps;    // the mean number of them
};

// What adaptation needs to know of the trajectories along one line. Each is a sum over
// trajectories.
struct Tally {
  explicit Tally(const Model& model);

  double trajectories = 0, acceptance = 0;
  // Products of the slopes of the force's energy, averaged along a trajectory and weighted by its
  // acceptance: (field, kind, kind), then log κ. They estimate the curvature in the parameters.
  std::vector<double> curvature;
};

// One Markov chain and its working memory.
class Chain {
 public:
  Chain(const Model& model, const Proposal& proposal, const Interrupt& interrupt);
  Chain(const Chain&) = delete;

  void load(const Particle& particle) { coordinates_.load(particle, current_); }
  // Also draws φ, which the trajectories integrate out.
  void store(const Particle& particle, Random& random) const;
  double log_likelihood() const { return current_.log_likelihood; }

  // One trajectory and its accept step.
  void move(const Line& line, Random& random, Tally& tally);

 private:
  double draw_momentum(Random& random);
  double kinetic_energy() const;
  bool integrate(const Line& line, double step, int steps);
  void kick(const Line& line, double step);
  bool drift(const Line& line, double step);
  void set_proposed_parameters();

  const Model& model_;
  const Proposal& proposal_;
  const Interrupt& interrupt_;
  Layout layout_;
  Factorizer factorizer_;
  Coordinates coordinates_;
  Force force_;
  ParameterPrior prior_;
  Point current_, proposed_;
  std::vector<Floats> z_, z_momentum_;
  std::vector<double> parameters_, momentum_, gradient_, curvature_;
};

}  // namespace haplofield::guided
