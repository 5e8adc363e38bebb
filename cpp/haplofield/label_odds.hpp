// The odds of labels given the field values, and slopes back from them, with one pool in each lane.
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
  LabelOdds(const Basis& basis, const Counts& counts)
      : basis_(basis),
        labels_(counts.labels()),
        haplotypes_(basis.haplotypes()),
        columns_(counts.columns()),
        rows_(columns_ ? haplotypes_ / columns_ : 0),
        odds_(haplotypes_ + columns_ + rows_),
        slopes_(odds_.size()) {}

  // Takes g (field), and returns the factor that turns odds into prevalences.
  HAPLOFIELD_INLINE V set(const V* g) {
    V *odds = odds_.data(), *low = odds + haplotypes_, *high = low + columns_;
    basis_.odds(g, odds);
    std::fill_n(low, columns_, V{});
    for (int row = 0; row < rows_; ++row, odds += columns_) {
      for (int i = 0; i < columns_; ++i) low[i] += odds[i];
      high[row] = total(odds, columns_);
    }
    total_ = rows_ ? total(high, rows_) : total(odds, haplotypes_);
    return 1 / total_;
  }

  HAPLOFIELD_INLINE Split<V> split(const CountRows<V>& all, const CountLanes<V>& count) const {
    const W* masks = all.words.data() + count.masks;
    if (count.sum == Sum::kAll) return split(masks, odds_.data(), haplotypes_);
    if (count.sum == Sum::kFew) return split_few(&all.labels[count.index]);
    const V* margins = odds_.data() + haplotypes_;
    const Split<V> low = split(masks + 1, margins, columns_);
    const Split<V> high = split(masks + 1 + words_for(columns_), margins + columns_, rows_);
    const auto is_low = masks[0] != 0;
    return {is_low ? low.inside : high.inside, is_low ? low.outside : high.outside};
  }

  HAPLOFIELD_INLINE void clear_slopes() {
    for (V& slope : slopes_) slope = V{};
    everywhere_ = V{};
  }

  // Adds a slope in the logit of the count's prevalence.
  HAPLOFIELD_INLINE void add_slope(const CountRows<V>& all, const CountLanes<V>& count,
                                   Split<V> odds, V slope) {
    const V up = slope / odds.inside, down = -slope / odds.outside;
    const W* masks = all.words.data() + count.masks;
    if (count.sum == Sum::kAll) return add(masks, up, down, slopes_.data(), haplotypes_);
    if (count.sum == Sum::kFew) return add_few(&all.labels[count.index], up, down);
    V* margins = slopes_.data() + haplotypes_;
    const auto is_low = masks[0] != 0;
    add(masks + 1, is_low ? up : V{}, is_low ? down : V{}, margins, columns_);
    add(masks + 1 + words_for(columns_), is_low ? V{} : up, is_low ? V{} : down, margins + columns_,
        rows_);
  }

  // For sums that are not a label's. Both arrays are (haplotype), and the slopes are in the odds.
  const V* odds() const { return odds_.data(); }
  V* slopes() { return slopes_.data(); }
  void add_everywhere(V slope) { everywhere_ += slope; }

  // gradient (field) ← the added slopes, in g. Spoils them.
  HAPLOFIELD_INLINE void pull_back(V* gradient) {
    V* slopes = slopes_.data();
    const V *odds = odds_.data(), *low = slopes + haplotypes_, *high = low + columns_;
    if (!rows_) {
      for (int h = 0; h < haplotypes_; ++h) slopes[h] = (slopes[h] + everywhere_) * odds[h];
    }
    for (int row = 0, h = 0; row < rows_; ++row) {
      const V shared = high[row] + everywhere_;
      for (int i = 0; i < columns_; ++i, ++h) slopes[h] = (slopes[h] + low[i] + shared) * odds[h];
    }
    basis_.apply_transpose(slopes_.data(), gradient);
  }

 private:
  using W = Words<V>;
  static constexpr int kBits = 8 * sizeof(Word<V>);
  static constexpr int words_for(int n) { return (n + kBits - 1) / kBits; }

  static HAPLOFIELD_INLINE V total(const V* odds, int n) {
    V even = n % 2 ? odds[n - 1] : V{}, odd{};
    for (int i = 1; i < n; i += 2) even += odds[i - 1], odd += odds[i];
    return even + odd;
  }

  // Calls body(i, whether entry i is inside) for i < n.
  template <class Body>
  static HAPLOFIELD_INLINE void for_each_bit(const W* masks, int n, Body body) {
    for (int first = 0; first < n; first += kBits) {
      W bits = *masks++;
      for (int i = first, end = std::min(n, first + kBits); i < end; ++i, bits += bits) {
        body(i, (Signed<V>)bits < 0);
      }
    }
  }

  static HAPLOFIELD_INLINE Split<V> split(const W* masks, const V* odds, int n) {
    Split<V> sums{};
    for_each_bit(masks, n, [&](int i, auto inside) {
      sums.inside += (V)((W)odds[i] & (W)inside);
      sums.outside += (V)((W)odds[i] & ~(W)inside);
    });
    return sums;
  }

  static HAPLOFIELD_INLINE void add(const W* masks, V up, V down, V* slopes, int n) {
    for_each_bit(masks, n, [&](int i, auto inside) { slopes[i] += inside ? up : down; });
  }

  // What is outside comes by subtraction only while that loses at most three digits.
  Split<V> split_few(const int* labels) const {
    Split<V> sums{};
    for (int lane = 0; lane < kLanesOf<V>; ++lane) {
      Scalar<V> inside = 0;
      for (const int h : labels_.members(labels[lane])) inside += odds_[h][lane];
      Scalar<V> outside = total_[lane] - inside;
      if (1000 * outside < inside) {
        outside = 0;
        for (int h = 0; h < haplotypes_; ++h) {
          if (!labels_.has(labels[lane], h)) outside += odds_[h][lane];
        }
      }
      sums.inside[lane] = inside, sums.outside[lane] = outside;
    }
    return sums;
  }

  void add_few(const int* labels, V up, V down) {
    everywhere_ += down;
    for (int lane = 0; lane < kLanesOf<V>; ++lane) {
      for (const int h : labels_.members(labels[lane])) slopes_[h][lane] += up[lane] - down[lane];
    }
  }

  const Basis& basis_;
  const Labels& labels_;
  int haplotypes_, columns_, rows_;  // the last two are 0 where there is no table
  std::vector<V> odds_, slopes_;     // by haplotype, then by column, then by row
  V total_{}, everywhere_{};         // of the odds; and a slope that every haplotype has
};

}  // namespace haplofield
