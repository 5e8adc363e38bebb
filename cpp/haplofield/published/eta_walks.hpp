// Two random walks of log η, in directions where MALA for each η_j given f and φ is slow.
#pragma once

#include "haplofield/published/latent.hpp"

namespace haplofield::published {

class EtaWalks {
 public:
  explicit EtaWalks(LatentDensity& density);

  // Moves the η of all fields together, given f and with φ integrated out, and then redraws φ. The
  // step is a standard normal mixture of the kRidges rows of ridges (ridge, field, 4). Returns the
  // acceptance probability.
  static constexpr int kRidges = 2;
  double along_ridges(Position& at, const double* ridges, Random& random);

  // For each field in turn, scales s and σ together, or σ alone, and carries f along. With m and m'
  // a pool's conditional means before and after, r = f - m, r' = f' - m', and v the variances:
  //
  //   f' = f + K (m' - m + ρ (r + r')),      ρ = (√v' - √v) / (√v' + √v).
  //
  // The map is its own way back. A gain K of 1 keeps r / √v, which is the non-centred step, and one
  // of 0 keeps f, which is the centred step. So f follows in the directions that the counts leave
  // free, and stays in those that they pin.
  //
  // gains (pool, field, batch): the columns of each K. steps (field). Adds the acceptance
  // probabilities to acceptance (field).
  enum Scaled { kSize, kNoise };
  void carrying_fields(Position& at, Scaled what, const Doubles* gains, const double* steps,
                       Random& random, double* acceptance);

 private:
  void factor_proposal();
  double carry(const Position& at, int field, const Factor* own, const Doubles* gains);

  LatentDensity& density_;
  const Model& model_;
  Factorizer factorize_;
  std::vector<double> eta_;                 // (field, 4), proposed
  std::vector<Factor> factors_;             // (batch), proposed
  Latent x_;                                // proposed
  std::vector<Doubles> means_, new_means_;  // (pool, batch)
  std::vector<Doubles> ratios_;             // (pool): ρ, in the batch at hand
  std::vector<Doubles> shifts_;             // (batch)
};

}  // namespace haplofield::published
