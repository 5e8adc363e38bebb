// The observed counts, arranged for evaluation with one pool in each lane.
#pragma once

#include <vector>

#include "haplofield/simd.hpp"

namespace haplofield {

// `present` of `tested` samples from a pool carried a haplotype h with h & care == value.
struct Count {
  int pool, care, value;
  double present, tested, weight;
};

// One count in each lane. A lane with none to hold has weight 0.
template <class V>
struct CountLanes {
  void set(int lane, const Count& count) {
    present[lane] = static_cast<Scalar<V>>(count.present);
    absent[lane] = static_cast<Scalar<V>>(count.tested - count.present);
    weight[lane] = static_cast<Scalar<V>>(count.weight);
    care[lane] = static_cast<Word<V>>(count.care);
    value[lane] = static_cast<Word<V>>(count.value);
  }

  V present{}, absent{}, weight{};
  Words<V> care = Words<V>{} + 1, value{};
};

// Ragged rows: those of entry i are [begin(i), end(i)).
template <class V>
struct CountRows {
  int size() const { return static_cast<int>(starts.size()) - 1; }
  const CountLanes<V>* begin(int i) const { return rows.data() + starts[i]; }
  const CountLanes<V>* end(int i) const { return rows.data() + starts[i + 1]; }

  std::vector<CountLanes<V>> rows;
  std::vector<int> starts{0};
};

// Pools are dealt into "slots" by their number of counts, so that the pools of one vector, a
// "group", finish together. Slot s is lane s % lanes of group s / lanes, in either precision.
class Counts {
 public:
  Counts(const std::vector<Count>& counts, int pools, int haplotypes, bool overdispersed);

  bool overdispersed() const { return overdispersed_; }  // beta-binomial, or else binomial
  int slot_of(int pool) const { return slot_of_[pool]; }
  int pool_in(int slot) const { return pool_in_[slot]; }  // for slot < pools

  template <class V>
  const CountRows<V>& groups() const {
    if constexpr (kIsDouble<V>) {
      return doubles_;
    } else {
      return floats_;
    }
  }
  // Each pool's counts repeated in every lane.
  const CountRows<Doubles>& pools() const { return repeated_; }

  // The weighted sum of the log binomial coefficients.
  double log_coefficients() const { return log_coefficients_; }

 private:
  bool overdispersed_;
  std::vector<int> slot_of_, pool_in_;
  CountRows<Doubles> doubles_, repeated_;
  CountRows<Floats> floats_;
  double log_coefficients_ = 0;
};

}  // namespace haplofield
