// The law of one count given the probability p that a sample is counted, from infections.hpp.
//
//   P(present) = (1 - ε) BetaBinomial(present | tested, κ p, κ (1 - p)) + ε / (tested + 1)
//
// The beta-binomial may be its binomial limit, and ε, the share of wrong counts, may be 0. With
// e(a, m) = a (ψ(a + m) - ψ(a)), which tends to m in that limit, a right count's slope in logit p
// is (1 - p) e(κ p, present) - p e(κ (1 - p), absent).
//
// A count that tells its mixed samples has three outcomes, and is Dirichlet-multinomial with the
// same κ. If it is wrong, the mixed samples are uniform on 0 to `present`.
#pragma once

#include <cmath>
#include <type_traits>

#include "haplofield/counts.hpp"
#include "haplofield/special.hpp"

namespace haplofield {

struct Scatter {
  double kappa;
  double wrong = 0;                  // ε
  const double* log_rate = nullptr;  // (pool): log λ, if the family is polyclonal
};

// The mixed samples among those present, and their expected share. In a lane that does not tell
// them, the count is 0 and both shares are 1.
template <class V>
struct Mixture {
  V count, share, rest;
};
struct Untold {};

// Without the count's weight.
template <class V>
struct CountTerm {
  V log_mass;                                   // log P, less the log multinomial coefficient
  V doubt;                                      // the probability that the count is wrong
  V slope, log_kappa_slope, logit_wrong_slope;  // of log P; the first is in logit p
  V mixed_slope;                                // in the logit of the mixture's share
};

// Takes the rows of one entry in their order, since equal sizes share a term.
template <class V>
class CountLaw {
 public:
  CountLaw(Family family, Scatter scatter)
      : family_(family),
        kappa_(broadcast<V>(scatter.kappa)),
        wrong_(static_cast<Scalar<V>>(scatter.wrong)),
        log_right_(static_cast<Scalar<V>>(std::log1p(-scatter.wrong))),
        logit_wrong_(family.fallible ? static_cast<Scalar<V>>(std::log(scatter.wrong)) - log_right_
                                     : 0) {}

  // q is 1 - p, summed over the other haplotypes.
  template <bool kMass, bool kSlopes, class Mixed = Untold>
  HAPLOFIELD_INLINE CountTerm<V> term(const CountLanes<V>& count, V p, V q, Mixed mixed = {}) {
    if (family_.overdispersed && !count.tested_as_before) {
      const V n = count.present + count.absent;
      all_ =
          family_.fallible ? rising<true, kSlopes>(kappa_, n) : rising<kMass, kSlopes>(kappa_, n);
    }
    if constexpr (!kIsDouble<V>) {
      if (count.none_present && is_rare(count, p)) return if_rare(count, p);
    }
    if (!family_.fallible) return if_right<kMass, kSlopes>(count, p, q, mixed);
    CountTerm<V> term = if_right<true, kSlopes>(count, p, q, mixed);
    const V evidence = count.log_uniform + logit_wrong_ - term.log_mass;
    const V ratio = vexp(min(-evidence, evidence)), likelier = 1 / (1 + ratio);
    term.doubt = evidence > 0 ? likelier : ratio * likelier;
    if constexpr (kMass) {
      term.log_mass += log_right_ + max(V{}, evidence) + log1p_ratio(ratio, broadcast<V>(1));
    }
    term.slope *= 1 - term.doubt;
    term.mixed_slope *= 1 - term.doubt;
    term.log_kappa_slope *= 1 - term.doubt;
    term.logit_wrong_slope = term.doubt - wrong_;
    return term;
  }

  // A right count's Fisher information on logit p is p (1 - p) times this.
  V effective_size(const CountLanes<V>& count) const {
    const V n = count.present + count.absent;
    return family_.overdispersed ? n * (kappa_ + 1) / (kappa_ + n) : n;
  }

 private:
  // Most counts of a rare mutation are zeros that were to be expected. In single precision, those
  // take the first order in p.
  static HAPLOFIELD_INLINE bool is_rare(const CountLanes<V>& count, V p) {
    return !any(p * (count.absent + 50) > 0.5f);
  }

  HAPLOFIELD_INLINE CountTerm<V> if_rare(const CountLanes<V>& count, V p) const {
    const V n = count.absent, e = family_.overdispersed ? all_.elasticity : n;
    CountTerm<V> term{};
    term.slope = -p * e;
    if (family_.overdispersed)
      term.log_kappa_slope = p * (n * kappa_ / (kappa_ + max(n - 1, V{})) - e);
    term.logit_wrong_slope = wrong_ * (p * e - n) / (n + 1);
    return term;
  }

  template <bool kMass, bool kSlopes, class Mixed>
  HAPLOFIELD_INLINE CountTerm<V> if_right(const CountLanes<V>& count, V p, V q, Mixed mixed) {
    constexpr bool told = !std::is_same_v<Mixed, Untold>;
    CountTerm<V> term{};
    if (!family_.overdispersed) {
      if constexpr (kMass) term.log_mass = count.present * vlog(p) + count.absent * vlog(q);
      term.slope = q * count.present - p * count.absent;
      if constexpr (told) {
        const V pure = count.present - mixed.count;
        if constexpr (kMass) {
          term.log_mass += mixed.count * vlog(mixed.share) + pure * vlog(mixed.rest);
        }
        term.mixed_slope = mixed.rest * mixed.count - mixed.share * pure;
      }
      return term;
    }
    const Rising<V> b = rising<kMass, kSlopes>(kappa_ * q, count.absent);
    Rising<V> a{};
    if (!count.none_present) {
      if constexpr (told) {
        const V size = kappa_ * p;
        const auto both = rising<kMass, kSlopes>(size * mixed.share, mixed.count);
        const auto pure = rising<kMass, kSlopes>(size * mixed.rest, count.present - mixed.count);
        a = {both.log + pure.log, both.elasticity + pure.elasticity};
        term.mixed_slope = mixed.rest * both.elasticity - mixed.share * pure.elasticity;
      } else {
        a = rising<kMass, kSlopes>(kappa_ * p, count.present);
      }
    }
    term.log_mass = a.log + (b.log - all_.log);
    term.slope = q * a.elasticity - p * b.elasticity;
    term.log_kappa_slope = a.elasticity + (b.elasticity - all_.elasticity);
    return term;
  }

  Family family_;
  V kappa_;
  Scalar<V> wrong_, log_right_, logit_wrong_;
  Rising<V> all_{};
};

}  // namespace haplofield
