// From the shares of haplotypes among parasites to the outcomes that a count tells apart, and
// slopes back from those. Each law of an infection is one class here, with one pool in each lane:
//
//   start(g, rate)                           takes the field values (field), and λ
//   term(rows, row, law)                     reads a count
//   add_slopes(rows, row, slope, mixed)      of that count, in logit p and in the logit of mixed
//   pull_back(gradient)                      gives the added slopes in g, and returns that in log λ
#pragma once

#include <vector>

#include "haplofield/clones.hpp"
#include "haplofield/count_law.hpp"
#include "haplofield/label_odds.hpp"

namespace haplofield {

// Of the count that was read last.
template <class V>
struct Outcomes {
  V p, q;  // that a sample is counted, and that it is not
};

// A sample is one parasite.
template <class V>
class OneClone {
 public:
  static constexpr bool kMixes = false;

  explicit OneClone(LabelOdds<V>& odds) : odds_(odds) {}

  HAPLOFIELD_INLINE void start(const V* g, V) { scale_ = odds_.set(g); }
  HAPLOFIELD_INLINE void clear_slopes() { odds_.clear_slopes(); }

  template <bool kMass, bool kSlopes>
  HAPLOFIELD_INLINE CountTerm<V> term(const CountRows<V>& rows, const CountLanes<V>& row,
                                      CountLaw<V>& law) {
    parts_ = odds_.split(rows, row);
    found = {parts_.inside * scale_, parts_.outside * scale_};
    return law.template term<kMass, kSlopes>(row, found.p, found.q);
  }

  HAPLOFIELD_INLINE void add_slopes(const CountRows<V>& rows, const CountLanes<V>& row, V slope,
                                    V) {
    odds_.add_slope(rows, row, parts_, slope);
  }

  HAPLOFIELD_INLINE V pull_back(V* gradient) { return odds_.pull_back(gradient), V{}; }

  Outcomes<V> found{};

 private:
  LabelOdds<V>& odds_;
  V scale_{};
  Split<V> parts_{};
};

// The counts of one panel. A class of frequency p is in a sample with odds u = exp(λ p) - 1,
// whatever the others do. So, up to one factor, a sample has that class alone with probability u,
// and has it with just one of its partners with probability u Σ u_partner.
template <class V>
class PanelOdds {
 public:
  // Of the samples that were counted for a label, and of those counted for others.
  struct Parts {
    V pure, mixed, outside;
  };

  void set(const Panel& panel, const V* odds, V scaled_rate) {
    panel_ = &panel;
    classes_.assign(panel.partners.size(), Class{});
    for (std::size_t h = 0; h < panel.classes.size(); ++h) {
      classes_[panel.classes[h]].odds += odds[h];
    }
    for (Class& c : classes_) {
      c.rate = max(Carriers<V>::least(), scaled_rate * c.odds);
      c.alone = -decay(-c.rate).gone;
    }
    total_ = everywhere_ = V{};
    for (std::size_t i = 0; i < classes_.size(); ++i) {
      Class& c = classes_[i];
      for (const int partner : panel.partners[i]) c.partners += classes_[partner].alone;
      total_ += c.alone * (1 + c.partners);
    }
  }

  // What is outside comes by subtraction only while that loses at most two digits.
  Parts split(const Counts& counts, const int* labels) const {
    Parts parts{};
    for (int lane = 0; lane < kLanesOf<V>; ++lane) {
      const std::vector<int>& members = counts.classes(labels[lane]);
      Scalar<V> pure = 0, mixed = 0;
      for (const int i : members) {
        pure += classes_[i].alone[lane];
        mixed += classes_[i].alone[lane] * classes_[i].partners[lane];
      }
      Scalar<V> outside = total_[lane] - (pure + mixed);
      if (100 * outside < total_[lane]) {
        outside = 0;
        auto next = members.begin();
        for (int i = 0; i < static_cast<int>(classes_.size()); ++i) {
          const bool inside = next != members.end() && *next == i;
          next += inside;
          if (!inside) outside += classes_[i].alone[lane] * (1 + classes_[i].partners[lane]);
        }
      }
      parts.pure[lane] = pure, parts.mixed[lane] = mixed, parts.outside[lane] = outside;
    }
    return parts;
  }

  void add_slopes(const Counts& counts, const int* labels, Parts slopes) {
    everywhere_ += slopes.outside;
    const V pure = slopes.pure - slopes.outside, mixed = slopes.mixed - slopes.outside;
    for (int lane = 0; lane < kLanesOf<V>; ++lane) {
      for (const int i : counts.classes(labels[lane])) {
        classes_[i].slope[lane] += pure[lane], classes_[i].mixed_slope[lane] += mixed[lane];
      }
    }
  }

  // Hands the added slopes to the haplotypes, as if their odds were rates, and clears them. Returns
  // the slope in log λ.
  V pass_back(V* haplotype_slopes) {
    for (std::size_t i = 0; i < classes_.size(); ++i) {
      Class& c = classes_[i];
      c.mixed_slope += everywhere_;
      c.slope += everywhere_ + c.mixed_slope * c.partners;
      for (const int partner : panel_->partners[i]) {
        classes_[partner].slope += c.mixed_slope * c.alone;
      }
    }
    V total{};
    for (Class& c : classes_) {
      const V in_log_rate = c.slope * c.rate * (1 + c.alone);
      total += in_log_rate, c.slope = in_log_rate / c.odds;
    }
    for (std::size_t h = 0; h < panel_->classes.size(); ++h) {
      haplotype_slopes[h] += classes_[panel_->classes[h]].slope;
    }
    for (Class& c : classes_) c.slope = c.mixed_slope = V{};
    everywhere_ = V{};
    return total;
  }

 private:
  struct Class {
    V odds, rate, alone, partners;  // summed from its haplotypes; λ p; u; Σ u_partner
    V slope, mixed_slope;           // in u, and in u Σ u_partner
  };

  const Panel* panel_ = nullptr;
  std::vector<Class> classes_;
  V total_{}, everywhere_{};
};

// A sample has a Poisson number of clones, at least one, each drawn from the pool's parasites.
template <class V>
class PoissonClones {
 public:
  static constexpr bool kMixes = true;

  PoissonClones(const Counts& counts, LabelOdds<V>& odds, PanelOdds<V>& panel)
      : counts_(counts), odds_(odds), panel_(panel) {}

  HAPLOFIELD_INLINE void start(const V* g, V rate) {
    scale_ = odds_.set(g), rate_ = rate, open_ = kNoPanel;
  }
  HAPLOFIELD_INLINE void clear_slopes() { odds_.clear_slopes(), log_rate_slope_ = V{}; }

  template <bool kMass, bool kSlopes>
  HAPLOFIELD_INLINE CountTerm<V> term(const CountRows<V>& rows, const CountLanes<V>& row,
                                      CountLaw<V>& law) {
    const ReadingLanes<V>& reading = rows.reading(row);
    if (reading.panel == kNoPanel) {
      read_label(rows, row, reading);
    } else {
      read_panel(&rows.labels[row.index], reading.panel);
    }
    if (!reading.any_told) return law.template term<kMass, kSlopes>(row, found.p, found.q);
    const V one = broadcast<V>(1);
    mixture = {reading.mixed, reading.told ? mixture.share : one,
               reading.told ? mixture.rest : one};
    CountTerm<V> term = law.template term<kMass, kSlopes>(row, found.p, found.q, mixture);
    term.mixed_slope = reading.told ? term.mixed_slope : V{};
    return term;
  }

  HAPLOFIELD_INLINE void add_slopes(const CountRows<V>& rows, const CountLanes<V>& row, V slope,
                                    V mixed_slope) {
    const ReadingLanes<V>& reading = rows.reading(row);
    if (reading.panel != kNoPanel) {
      const V counted = slope / (sums_.pure + sums_.mixed);
      panel_.add_slopes(
          counts_, &rows.labels[row.index],
          {counted - mixed_slope / sums_.pure,
           reading.told ? counted + mixed_slope / sums_.mixed : counted, -slope / sums_.outside});
      owes_ = true;
      return;
    }
    // In the logs of the two Poisson rates.
    slope = reading.alone ? -slope : slope;
    const V seen = slope * own_elasticity_;
    const V unseen = (mixed_slope - slope * no_other_) * other_elasticity_;
    log_rate_slope_ += seen + unseen;
    const V inside = reading.alone ? unseen : seen, outside = reading.alone ? seen : unseen;
    odds_.add_slope(rows, row, parts_,
                    (parts_.outside * inside - parts_.inside * outside) * scale_);
  }

  HAPLOFIELD_INLINE V pull_back(V* gradient) {
    settle();
    odds_.pull_back(gradient);
    return log_rate_slope_;
  }

  Outcomes<V> found{};
  Mixture<V> mixture{};

 private:
  // Samples that have a label alone are those that do not carry its complement.
  HAPLOFIELD_INLINE void read_label(const CountRows<V>& rows, const CountLanes<V>& row,
                                    const ReadingLanes<V>& reading) {
    parts_ = odds_.split(rows, row);
    const V p = parts_.inside * scale_, q = parts_.outside * scale_;
    const Carriers<V> c(reading.alone ? q : p, reading.alone ? p : q, rate_);
    found = {reading.alone ? c.rest : c.share, reading.alone ? c.share : c.rest};
    mixture.share = c.other.gone, mixture.rest = no_other_ = c.other.left;
    const V both = 1 / (c.own.gone * c.other.gone);
    own_elasticity_ = c.inside * c.other.gone * both;
    other_elasticity_ = c.outside * c.own.gone * both;
  }

  void read_panel(const int* labels, int panel) {
    if (panel != open_) {
      settle();
      panel_.set((*counts_.panels())[panel], odds_.odds(), rate_ * scale_);
      open_ = panel;
    }
    sums_ = panel_.split(counts_, labels);
    const V counted = sums_.pure + sums_.mixed, scale = 1 / (counted + sums_.outside);
    found = {counted * scale, sums_.outside * scale};
    mixture.share = sums_.mixed / counted, mixture.rest = sums_.pure / counted;
  }

  void settle() {
    if (!owes_) return;
    const V total = panel_.pass_back(odds_.slopes());
    odds_.add_everywhere(-total * scale_);
    log_rate_slope_ += total, owes_ = false;
  }

  const Counts& counts_;
  LabelOdds<V>& odds_;
  PanelOdds<V>& panel_;
  int open_ = kNoPanel;
  bool owes_ = false;  // the open panel holds slopes
  V scale_{}, rate_{}, log_rate_slope_{};
  // Of the count that was read last.
  Split<V> parts_{};
  typename PanelOdds<V>::Parts sums_{};
  V own_elasticity_{}, other_elasticity_{}, no_other_{};
};

}  // namespace haplofield
