// The inner particles' histories, as deviations from the reference, with fields in lanes.
//
// A value is stored once, where it was proposed. A history is a row of indices to such values.
// Before the pool `settled()` all histories agree, so only the "window" after it costs work for
// each particle. At resampling a first child takes over its parent's row, and only further children
// copy the window.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "haplofield/simd.hpp"

namespace haplofield::published {

class Lineages {
 public:
  static constexpr int kMostParticles = 1 << 16;

  // `particles` is rounded up to whole groups wherever an array is (particle, batch).
  Lineages(int pools, int batches, int particles);

  void restart();
  int settled() const { return settled_; }

  // Particle n goes on from the history of ancestors[n], which ends before `pool`. The caller fills
  // in the returned deviations (particle, batch) at that pool.
  Doubles* extend(int pool, const int* ancestors);

  // Whether all histories agree at the pool settled(), and if so, moves past it.
  bool settle_next();

  // Which proposal at a pool is in a particle's history: 0 for the reference.
  int origin(int pool, int particle) const { return rows_[particle][pool]; }
  const Doubles* deviation(int pool, int particle) const {  // (batch)
    return &deviations_[(std::size_t(pool) * padded_ + origin(pool, particle)) * batches_];
  }

  // Where a sum begins: one value (batch) for all, or with pool >= settled(), a value (particle,
  // batch) for each proposal at that pool.
  struct Start {
    const Doubles* values;
    int pool = -1;
  };

  // out (particle, batch) ← start + Σ_t coefficients (t, batch) × deviation at pools[t].
  void combine(Start start, int terms, const int* pools, const Doubles* coefficients,
               Doubles* out) const;

 private:
  template <int kWidth>
  void combine_batches(Start start, int terms, const int* pools, const Doubles* coefficients,
                       int batch, Doubles* out) const;

  int pools_, batches_, particles_, padded_, settled_ = 0;
  std::vector<Doubles> deviations_;  // (pool, particle, batch)
  std::vector<std::uint16_t> table_;
  std::vector<std::uint16_t*> rows_, old_rows_, free_rows_;
  std::vector<int> heirs_, copiers_;
};

}  // namespace haplofield::published
