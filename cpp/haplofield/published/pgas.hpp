// Particle Gibbs with ancestor sampling for the fields f: Algorithm 2 of Botha et al.
#pragma once

#include <vector>

#include "haplofield/parallel.hpp"
#include "haplofield/published/curved_mgrad.hpp"
#include "haplofield/published/future.hpp"
#include "haplofield/published/normals.hpp"

namespace haplofield::published {

// All that PGAS knows of the data: a log likelihood that is a sum over pools.
class PoolLikelihood {
 public:
  virtual ~PoolLikelihood() = default;

  // The gradient of the whole in f. Both: (field, pool).
  virtual void gradient(const double* f, double* slopes) = 0;

  // One pool's term, up to a constant, for another f in each lane. f and slopes: (group, stride),
  // with the fields first; slopes may be null. values: (group).
  virtual void at_pool(int pool, int groups, int stride, const Doubles* f, Doubles* values,
                       Doubles* slopes) = 0;
};

enum Proposal : int { kBootstrap, kRandomWalk, kMgrad };

struct FieldProposals {
  const int* kinds;       // (pool): a Proposal
  const double* spreads;  // (pool, field): r = ε² S / 2
  // If not null, every pool takes the mGRAD of curved_mgrad.hpp, and the two above are not read.
  const Curvature* curvature = nullptr;
};

class Pgas {
 public:
  Pgas(const Graph& graph, int fields, int particles, bool exact_ancestors,
       const Interrupt& interrupt);

  // Redraws f (field, pool) given its factors (batch), under likelihood^temperature. Adds 1 to
  // moved (pool) where f changed. If not null, dominance (pool) gets the paper's s_d for the old f:
  // the squared length of the tempered likelihood's gradient over that of the conditional prior's.
  void sweep(const Factor* factors, PoolLikelihood& likelihood, double temperature,
             const FieldProposals& proposals, Random& random, double* f, double* moved,
             double* dominance = nullptr);

 private:
  void measure_dominance(double temperature, double* dominance) const;
  void inherit_gaps(const Doubles* gaps);
  void propose(int pool, Proposal kind, const double* spreads, double temperature, Random& random);
  void propose_curved(int pool, const Curvature& curvature, double temperature, Random& random);
  void record(int pool, Doubles* stored);
  // With null spreads, for the curved proposal.
  void weigh(int pool, Proposal kind, const double* spreads, double temperature,
             PoolLikelihood& likelihood);

  const Interrupt& interrupt_;
  int pools_, fields_, batches_, stride_, particles_, groups_;
  Lineages lineages_;
  Future future_;
  CurvedMgrad curved_;
  Weights weights_;
  std::vector<int> ancestors_;
  std::vector<Doubles> reference_;        // (batch, pool)
  std::vector<double> reference_slopes_;  // (field, pool)
  std::vector<double> pool_slopes_;       // (field), tempered
  // At the current pool, with particles in lanes: (group, stride). Means and deviations are
  // measured from the reference.
  std::vector<Doubles> means_, deviations_, values_, slopes_;
  std::vector<Doubles> noise_;
  std::vector<Doubles> log_weights_;  // (group)
};

}  // namespace haplofield::published
