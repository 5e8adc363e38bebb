// Particle-mGRAD (Corenflos and Finke 2024) with a full matrix, scaled by each pool's curvature.
//
// In the place of the diagonal 1 / r of mgrad.hpp stands W = (Λ + F) / reach. Λ is the tempered
// Fisher information of the pool's counts, and F the precision that the later pools give its f.
// With P the precision of the NNGP's conditional law, m its mean and γ the tempered gradient:
//
//   u ~ Normal(reference + W⁻¹ γ, W⁻¹),    x_n ~ Normal(A⁻¹ (P m_n + W u), A⁻¹),    A = P + W.
#pragma once

#include <vector>

#include "haplofield/published/future.hpp"

namespace haplofield::published {

struct Curvature {
  const double* information;  // (pool, field, field): Λ
  const double* reach;        // (pool): ε² / 2
};

// Arrays (group, stride) have particles in lanes, and are measured from the reference.
class CurvedMgrad {
 public:
  CurvedMgrad(int pools, int fields, int particles);

  // Turns to a pool. Pools come in order, from the first.
  void look_at(int pool, const Curvature& curvature, const Future& future);

  // deviations (group, stride) ← the proposals, with the reference first. slopes (field): γ at the
  // reference. noise: (group, field).
  void propose(const Doubles* means, const double* slopes, const Doubles* noise, Random& random,
               Doubles* deviations);

  // Adds log q(others | n), up to a constant, to log_weights (group). slopes (group, stride) are
  // untempered. With e = x - A⁻¹ P m, y the sum of the others' e, and t = W x + γ, that is
  //
  //   ½ eᵀ A e + tᵀ y + ½ yᵀ W y - ½ (N - 1) (t + W y)ᵀ (P + N W)⁻¹ (t + W y).
  void add_weights(const Doubles* means, const Doubles* slopes, double temperature,
                   Doubles* log_weights);

 private:
  // The matrices of kLanes pools are factored at once. These apply the one at hand to every lane.
  void solve_lower(const Ldl& ldl, Doubles* x) const;
  void solve_upper(const Ldl& ldl, Doubles* x) const;

  int pools_, fields_, particles_, groups_, stride_, lane_ = 0;
  std::vector<Doubles> prior_, scale_, entries_;     // P (field); W and a matrix to factor, packed
  Ldl of_scale_, of_proposal_, of_all_;              // of W, A, and P + N W
  std::vector<Doubles> centers_, offsets_, scaled_;  // (group, field): A⁻¹ P m, e and W e
  std::vector<Doubles> common_, total_, scaled_total_;  // (field)
};

}  // namespace haplofield::published
