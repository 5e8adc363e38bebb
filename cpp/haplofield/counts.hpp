// The observed counts, arranged for evaluation with one pool in each lane.
#pragma once

#include <memory>
#include <vector>

#include "haplofield/basis.hpp"
#include "haplofield/labels.hpp"

namespace haplofield {

inline constexpr int kNoPanel = -1;

// What a count says of samples with several clones.
struct Reading {
  double mixed = -1;     // among those present, or negative if it is not told
  bool alone = false;    // it counts the samples that have no clone outside the label
  int panel = kNoPanel;  // or else it sorts the samples as this panel does; or else it has carriers
};

// `present` of `tested` samples from a pool carried a haplotype of the label.
struct Count {
  int pool, label;
  double present, tested, weight;
  Reading reading{};
};

// How counts scatter around their prevalences. count_law.hpp has the formulas.
struct Family {
  bool overdispersed;       // beta-binomial, or else binomial
  bool fallible;            // a count may be wrong
  bool polyclonal = false;  // a sample may have several clones: see infections.hpp
};

// With many haplotypes, they are also seen as a table: the first loci choose the column, and the
// others the row. The cheapest way to sum a label's odds then depends on the label.
enum class Sum {
  kMargin,  // it is whole columns or whole rows, so a margin of the table is enough
  kFew,     // over a short list of its members
  kAll,     // over all haplotypes, with a mask
};

// One count in each lane. A lane with none to hold has weight 0.
template <class V>
struct CountLanes {
  V present{}, absent{}, weight{};
  V log_uniform{};  // log of a wrong count's probability, over the multinomial coefficient
  // kAll: a bit for each haplotype, from the top of the first word down. kMargin: a word that is
  // set in the lanes that sum columns, then the bits of the columns, then those of the rows.
  int masks = 0;  // where those start in CountRows::words
  int index = 0;  // where the lanes start in CountRows::labels and ::sources
  Sum sum = Sum::kAll;
  bool none_present = true;       // in any lane
  bool tested_as_before = false;  // in every lane, as in the row before
};

// The readings of those counts. All lanes have the same panel, or none.
template <class V>
struct ReadingLanes {
  V mixed{};
  Signed<V> told{}, alone{};
  bool any_told = false;
  int panel = kNoPanel;
};

// Ragged rows: those of entry i are [begin(i), end(i)).
template <class V>
struct CountRows {
  int size() const { return static_cast<int>(starts.size()) - 1; }
  const CountLanes<V>* begin(int i) const { return rows.data() + starts[i]; }
  const CountLanes<V>* end(int i) const { return rows.data() + starts[i + 1]; }
  const ReadingLanes<V>& reading(const CountLanes<V>& row) const {
    return readings[row.index / kLanesOf<V>];
  }

  std::vector<CountLanes<V>> rows;
  std::vector<ReadingLanes<V>> readings;  // (row), if the family is polyclonal
  std::vector<int> starts{0};
  std::vector<Words<V>> words;
  std::vector<int> labels, sources;  // (row, lane): the label, and the count's position or -1
};

using Panels = std::shared_ptr<const std::vector<Panel>>;

// Pools are dealt into "slots" by their number of counts, so that the pools of one vector, a
// "group", finish together. Slot s is lane s % lanes of group s / lanes, in either precision.
class Counts {
 public:
  Counts(const std::vector<Count>& counts, Labels labels, const Basis& basis, int pools,
         Family family, Panels panels = {});

  Family family() const { return family_; }
  const Labels& labels() const { return labels_; }
  const Panels& panels() const { return panels_; }
  // A label's classes in its panel, in rising order.
  const std::vector<int>& classes(int label) const { return classes_[label]; }
  int pool_count() const { return static_cast<int>(slot_of_.size()); }
  const std::vector<Count>& list() const { return list_; }
  int size() const { return static_cast<int>(list_.size()); }
  int columns() const { return columns_; }  // of the table of haplotypes, or 0 if there is none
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

  // The weighted sum of the log multinomial coefficients.
  double log_coefficients() const { return log_coefficients_; }

 private:
  Family family_;
  Labels labels_;
  Panels panels_;
  std::vector<std::vector<int>> classes_;
  std::vector<Count> list_;
  int columns_;
  std::vector<int> slot_of_, pool_in_;
  CountRows<Doubles> doubles_, repeated_;
  CountRows<Floats> floats_;
  double log_coefficients_ = 0;
};

}  // namespace haplofield
