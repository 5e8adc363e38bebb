// A Gaussian approximation to the posterior, from which the chains start.
//
// It is variational: in the transport map's coordinates z ~ Normal(m, I), and the parameters θ are
// one point. For a given map, m and θ minimise the mean energy E U(m + ε, θ) over standard normal
// ε. One fixed pair ±ε stands for that mean (Giordano, Ingram and Broderick 2024), which is enough
// because the energy is a sum over many pools. A joint mode would not do: it has fields of no size.
//
// The approximation is held as its centre, the particle at (m, θ).
#pragma once

#include <Eigen/Core>

#include "haplofield/hmc/potential.hpp"
#include "haplofield/parallel.hpp"

namespace haplofield::hmc {

class Approximation {
 public:
  // The parameters move along `line`, which is one of the proposal's.
  Approximation(const Model& model, FactorCache& cache, const Proposal& proposal, const Line& line,
                const Interrupt& interrupt);
  Approximation(const Approximation&) = delete;

  void load(const Particle& centre);

  // The particle at z = m + fields × ε and θ + parameters × mass^-½ ε′, for new standard normal ε
  // and ε′, or the centre if that has no density. mass^-½ ε′ is clipped at kFurthestStart.
  // slopes (parameter): of the energy there, less the prior's.
  void draw(double fields, double parameters, Random& random, const Particle& out, double* slopes);

  // The centre after this many iterations of L-BFGS.
  void improve(int iterations, Random& random, const Particle& out);

 private:
  // A displacement from the centre is one vector: that of z, and then mass^½ times that of θ.
  void place(const Eigen::VectorXd& displacement, double noise);
  double mean_energy(const Eigen::VectorXd& displacement);
  Eigen::VectorXd mean_gradient(const Eigen::VectorXd& displacement);
  bool is_near(const Eigen::VectorXd& change) const;

  const Model& model_;
  const Line& line_;
  const Interrupt& interrupt_;
  const Target target_;
  Potential potential_;
  Point centre_, point_;
  Phase start_, noise_, position_, slope_;
  Eigen::Index values_, parameters_;  // in z, and in θ
  bool has_density_ = false;
};

}  // namespace haplofield::hmc
