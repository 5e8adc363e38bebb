// The shape of a tempered posterior, from a normal approximation at the particles' typical η.
//
// Its precision is that of the prior plus, at each pool, the mean Fisher information Λ of the
// counts. All of this only steers proposals.
#pragma once

#include "haplofield/parallel.hpp"
#include "haplofield/published/regression.hpp"

namespace haplofield::published {

// Adds one particle's Fisher information on g to information (pool, field, field).
void add_information(const Model& model, const Particle& particle, double* information);

// Finds the patterns of (f, μ, β) that a sweep through the pools forgets most slowly. Without its
// noise, a Gibbs sweep of the normal approximation is a Gauss-Seidel sweep. Applied again and again
// to any patterns, it leaves the slow ones.
class SlowPatterns {
 public:
  // factors: (batch). information: (pool, field, field), tempered. Both must outlive this.
  SlowPatterns(const LatentDensity& density, const Factor* factors, const double* information);

  // Sweeps each pattern, and makes them orthonormal under the precision. One that has nothing left
  // of its own becomes zero.
  void improve(std::vector<Latent>& patterns, int sweeps, const Interrupt& interrupt);

 private:
  void sweep(Latent& x);
  // product ← matrix (field, batch) × vector (batch).
  void multiply(const Doubles* matrix, const Doubles* vector, Doubles* product) const;
  Latent times_precision(const Latent& x);

  struct Child {
    int pool;
    std::size_t weight;  // its place in a factor
  };

  const LatentDensity& density_;
  const Model& model_;
  const Factor* factors_;
  std::vector<std::vector<Child>> children_;  // (pool)
  std::vector<Regression> regressions_;       // (batch)
  // (pool, field, batch): Λ, and the covariance of a pool's f given all the others.
  std::vector<Doubles> information_, covariances_;
  std::vector<Doubles> precisions_, pulls_;       // (batch, pool): 1 / v, and the residual over v
  std::vector<Doubles> values_, slopes_, steps_;  // (batch)
};

// Matrices (matrix, field, field) as their columns (matrix, field, batch).
std::vector<Doubles> batchd_columns(const double* matrices, int count, int fields);

}  // namespace haplofield::published
