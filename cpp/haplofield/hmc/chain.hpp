// One move of the default sampler: Hamiltonian Monte Carlo on the fields and the parameters
// together, in the transport map's coordinates z. Trajectories follow a cheap, approximate
// gradient. The accept step uses the exact density in double precision, so the target is invariant.
//
// The integrator is split (Shahbaba et al. 2014): a drift is the exact motion of z under a standard
// normal law, a rotation. So the many directions that the data do not see add no error, however
// long the step.
//
// On the way, z's momentum is partly refreshed, and the accept step leaves the energy that this
// adds out of its error. Otherwise each direction of z would keep its amplitude to the end, which
// slows the tails of prevalences and the parameters that set a scale. Fields with factors of their
// own are not refreshed: there friction slows the crossings between modes by more than it gains.
#pragma once

#include <cmath>
#include <vector>

#include "haplofield/hmc/potential.hpp"
#include "haplofield/parallel.hpp"

namespace haplofield::hmc {

struct Move {
  int line;     // among the proposal's
  double step;  // of the leapfrog
  int steps;    // with none, the move has no trajectory
};

// How a trajectory went.
struct Outcome {
  double acceptance = 0;  // the probability
  bool diverged = false;
  double energy = NAN;  // the Hamiltonian, where the chain is afterwards
  double gap = NAN;     // as in Energy, at the same place
};

// One Markov chain and its working memory.
class Chain {
 public:
  Chain(const Model& model, FactorCache& cache, const Proposal& proposal, const Target& target,
        const Interrupt& interrupt);
  Chain(const Chain&) = delete;

  void load(const Particle& particle) { potential_.coordinates().load(particle, current_); }
  // Also draws φ, which the trajectories integrate out.
  void store(const Particle& particle, Random& random);
  double log_likelihood() const { return current_.log_likelihood; }

  // One trajectory and its accept step. Then, unless the target has a share of the reference, the
  // exact draw of the coefficients and the outlier moves.
  //
  // Adds to the lower triangle of `curvature` (parameter, parameter) the products of the energy's
  // slopes, less the prior's, averaged along the trajectory and weighted by its acceptance. At the
  // posterior their mean is the mean Hessian.
  Outcome move(const Move& move, Random& random, double* curvature);

 private:
  Outcome trajectory(const Move& move, Random& random, double* curvature);
  double kinetic_energy() const;
  double integrate(const Move& move, Random& random);
  void kick(const Line& line, double step);
  bool drift(const Line& line, double step);

  const Model& model_;
  const Proposal& proposal_;
  const Target& target_;
  const Interrupt& interrupt_;
  Layout layout_;
  Potential potential_;
  Point current_, proposed_;
  Phase position_, momentum_;
  std::vector<double> change_, slopes_;  // (parameter), and (step, parameter)
};

}  // namespace haplofield::hmc
