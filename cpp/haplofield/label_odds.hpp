// The odds of labels given the field values, and slopes back from them, with one pool in each lane.
//
// With many markers, the haplotypes are also seen as a table whose rows and columns are the high
// and the low half of the markers. A label within one half then needs only a margin of that table.
#pragma once

#include <algorithm>
#include <vector>

#include "haplofield/basis.hpp"
#include "haplofield/counts.hpp"

namespace haplofield {

// The summed odds of the haplotypes inside and outside a label.
template <class V>
struct Split {
  V inside, outside;
};

template <class V>
class LabelOdds {
 public:
  explicit LabelOdds(const Basis& basis)
      : basis_(basis),
        haplotypes_(basis.haplotypes()),
        bits_(haplotypes_ < kLeastForMargins ? 0 : __builtin_ctz(haplotypes_) / 2),
        columns_(bits_ ? 1 << bits_ : 0),
        rows_(bits_ ? haplotypes_ >> bits_ : 0),
        odds_(haplotypes_ + columns_ + rows_),
        slopes_(odds_.size()) {}

  // Takes g (field), and returns the factor that turns odds into prevalences.
  HAPLOFIELD_INLINE V set(const V* g) {
    V *odds = odds_.data(), *low = odds + haplotypes_, *high = low + columns_;
    basis_.odds(g, odds);
    if (!bits_) return 1 / total(odds, haplotypes_);
    std::fill_n(low, columns_, V{});
    for (int row = 0; row < rows_; ++row, odds += columns_) {
      for (int i = 0; i < columns_; ++i) low[i] += odds[i];
      high[row] = total(odds, columns_);
    }
    return 1 / total(high, rows_);
  }

  HAPLOFIELD_INLINE Split<V> split(const CountLanes<V>& count) const {
    if (!within_halves(count)) return split(whole(count), odds_.data(), haplotypes_);
    const V* margins = odds_.data() + haplotypes_;
    const Split<V> low = split(low_half(count), margins, columns_);
    const Split<V> high = split(high_half(count), margins + columns_, rows_);
    const auto is_low = high_half(count).care == 0;
    return {is_low ? low.inside : high.inside, is_low ? low.outside : high.outside};
  }

  HAPLOFIELD_INLINE void clear_slopes() { std::fill(slopes_.begin(), slopes_.end(), V{}); }

  // Adds a slope in the logit of the count's prevalence.
  HAPLOFIELD_INLINE void add_slope(const CountLanes<V>& count, Split<V> odds, V slope) {
    const V up = slope / odds.inside, down = -slope / odds.outside;
    if (!within_halves(count)) return add(whole(count), up, down, slopes_.data(), haplotypes_);
    V* margins = slopes_.data() + haplotypes_;
    const auto is_low = high_half(count).care == 0;
    add(low_half(count), is_low ? up : V{}, down, margins, columns_);
    add(high_half(count), is_low ? V{} : up, down, margins + columns_, rows_);
  }

  // gradient (field) ← the added slopes, in g. Spoils them.
  HAPLOFIELD_INLINE void pull_back(V* gradient) {
    V* slopes = slopes_.data();
    const V *odds = odds_.data(), *low = slopes + haplotypes_, *high = low + columns_;
    if (!bits_) {
      for (int h = 0; h < haplotypes_; ++h) slopes[h] *= odds[h];
    }
    for (int row = 0, h = 0; row < rows_; ++row) {
      const V shared = high[row];
      for (int i = 0; i < columns_; ++i, ++h) slopes[h] = (slopes[h] + low[i] + shared) * odds[h];
    }
    basis_.apply_transpose(slopes_.data(), gradient);
  }

 private:
  static constexpr int kLeastForMargins = 32;
  using W = Words<V>;

  // Entry i of an array is inside if i & care == value. With no care, every entry is.
  struct Label {
    W care, value;
  };

  static Label whole(const CountLanes<V>& count) { return {count.care, count.value}; }
  Label high_half(const CountLanes<V>& count) const {
    return {count.care >> bits_, count.value >> bits_};
  }
  Label low_half(const CountLanes<V>& count) const {
    const Word<V> mask = columns_ - 1;
    return {count.care & mask, count.value & mask};
  }

  HAPLOFIELD_INLINE bool within_halves(const CountLanes<V>& count) const {
    if (!bits_) return false;
    const auto across = (low_half(count).care != 0) & (high_half(count).care != 0);
    for (int lane = 0; lane < kLanesOf<V>; ++lane) {
      if (across[lane]) return false;
    }
    return true;
  }

  static HAPLOFIELD_INLINE V total(const V* odds, int n) {
    V even{}, odd{};
    for (int i = 0; i < n; i += 2) even += odds[i], odd += odds[i + 1];
    return even + odd;
  }

  // Entries come in pairs that differ in the lowest bit, and one comparison serves both.
  static HAPLOFIELD_INLINE Split<V> split(Label label, const V* odds, int n) {
    const W care = label.care & ~Word<V>{1}, value = label.value & ~Word<V>{1};
    V even{}, odd{}, outside{};
    W h{};
    for (int i = 0; i < n; i += 2, h += 2) {
      const W match = (W)((h & care) == value);
      even += (V)((W)odds[i] & match);
      odd += (V)((W)odds[i + 1] & match);
      outside += (V)((W)(odds[i] + odds[i + 1]) & ~match);
    }
    const auto free = (label.care & 1) == 0, mutant = (label.value & 1) != 0;
    return {free ? even + odd : (mutant ? odd : even),
            free ? outside : outside + (mutant ? even : odd)};
  }

  static HAPLOFIELD_INLINE void add(Label label, V inside, V outside, V* slopes, int n) {
    const W care = label.care & ~Word<V>{1}, value = label.value & ~Word<V>{1};
    const V even = (label.value & 1) == 0 ? inside : outside;
    const V odd = (label.care & 1) == (label.value & 1) ? inside : outside;
    W h{};
    for (int i = 0; i < n; i += 2, h += 2) {
      const auto match = (h & care) == value;
      slopes[i] += match ? even : outside;
      slopes[i + 1] += match ? odd : outside;
    }
  }

  const Basis& basis_;
  int haplotypes_, bits_, columns_, rows_;  // the last three are 0 where there are no margins
  std::vector<V> odds_, slopes_;            // by haplotype, then by column, then by row
};

}  // namespace haplofield
