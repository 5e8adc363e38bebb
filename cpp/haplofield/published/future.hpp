// What the NNGP makes of the reference's future, given each inner particle's history: the
// conditional means of the next pool, and the weights of ancestor sampling.
//
// A "gap" is a pool's conditional mean minus the reference's value there.
#pragma once

#include <vector>

#include "haplofield/nngp.hpp"
#include "haplofield/published/lineages.hpp"
#include "haplofield/published/weights.hpp"

namespace haplofield::published {

class Future {
 public:
  // The stopping rule of the adaptive lag (Lindsten, Jordan and Schön 2014).
  static constexpr double kForgetting = 0.1, kTolerance = 0.01;

  Future(const Graph& graph, int batches, int particles, bool exact);

  // factors: (batch), to outlive the sweep. reference: (batch, pool).
  void restart(const Factor* factors, const Doubles* reference);

  // The gap of the reference's own history, until a pool is settled. (batch)
  const Doubles* common_gap(int pool) const { return &common_gaps_[std::size_t(pool) * batches_]; }
  const Doubles* precision(int pool) const { return &precisions_[std::size_t(pool) * batches_]; }

  // out (batch) ← Σ a² / v over the later pools: the precision that they give this one.
  void later_precision(int pool, Doubles* out) const;

  // Every history has this deviation (batch) at this pool.
  void settle(int pool, const Doubles* deviation);

  // The gaps (particle, batch) at `pool`, for histories that end just before it.
  const Doubles* look_at(int pool, const Lineages& lineages);

  // After look_at: the law of the reference's ancestor. The filter's weights come in both forms.
  const Weights& ancestor_weights(int pool, const Lineages& lineages, const Weights& filter,
                                  const Doubles* log_filter);

  // After the histories were extended to `pool`. ancestors: (particle, in whole groups).
  void advance(int pool, const Lineages& lineages, const int* ancestors);

 private:
  struct Edge {
    int pool;    // the other end
    int weight;  // its place among the later pool's neighbours
  };
  struct Child : Edge {
    int rank;  // its place in parents_
  };

  // A later pool, given the histories as they were when they ended at the pool `after`. Their
  // descendants start from it, so that no neighbour's term is worked out twice.
  struct Forecast {
    int later = -1, after = -1;
    int unseen = 0;                    // how many of its neighbours came after `after`
    std::vector<Doubles> gaps;         // (particle, batch)
    std::vector<Doubles> log_density;  // (group): of the reference there, up to a constant
  };
  static constexpr int kForecasts = 32;

  const Edge* parents(int pool) const { return parents_.data() + std::size_t(pool) * graph_.k(); }
  Doubles weight(int batch, int pool, int place) const {
    return factors_[batch].weights[std::size_t(pool) * graph_.k() + place];
  }
  const Forecast& forecast(int later, int pool, const Lineages& lineages);
  bool add_log_density(const Forecast& forecast, const Lineages& lineages,
                       Doubles* log_weights) const;

  const Graph& graph_;
  int batches_, particles_, groups_;
  bool exact_;
  std::vector<Edge> parents_;                 // (pool, k): the neighbours, latest first
  std::vector<std::vector<Child>> children_;  // (pool): the pools that it is a neighbour of
  std::vector<int> reach_;                    // (pool): the last child of any earlier pool

  const Factor* factors_ = nullptr;
  std::vector<Doubles> common_gaps_, precisions_;  // (pool, batch)
  std::vector<Forecast> forecasts_;                // by pool, modulo kForecasts
  std::vector<Doubles> gaps_, scratch_;            // (particle, batch)
  std::vector<int> term_pools_, term_of_;
  std::vector<Doubles> coefficients_;                         // (term, batch)
  std::vector<Doubles> slope_, curvature_, scaled_;           // (batch)
  std::vector<Doubles> log_next_, log_future_, log_weights_;  // (group)
  Weights weights_;
  WeightTracker tracker_;
};

}  // namespace haplofield::published
