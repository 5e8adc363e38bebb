#include "haplofield/likelihood.hpp"

#include <algorithm>

namespace haplofield {

namespace {

// The summed odds of the haplotypes inside and outside a label.
template <class V>
struct Split {
  V inside, outside;
};

template <class V>
HAPLOFIELD_INLINE Split<V> split(const CountLanes<V>& row, const V* odds, int haplotypes) {
  using W = Words<V>;
  // Haplotypes come in pairs that differ at marker 0, and one comparison serves both.
  const W care = row.care & ~Word<V>{1}, value = row.value & ~Word<V>{1};
  V even{}, odd{}, outside{};
  W h{};
  for (int i = 0; i < haplotypes; i += 2, h += 2) {
    const W match = (W)((h & care) == value);
    even += (V)((W)odds[i] & match);
    odd += (V)((W)odds[i + 1] & match);
    outside += (V)((W)(odds[i] + odds[i + 1]) & ~match);
  }
  const auto free = (row.care & 1) == 0, mutant = (row.value & 1) != 0;
  return {free ? even + odd : (mutant ? odd : even),
          free ? outside : outside + (mutant ? even : odd)};
}

// slopes_h += slope * d logit(p) / d odds_h.
template <class V>
HAPLOFIELD_INLINE void add_slopes(const CountLanes<V>& row, Split<V> odds, V slope, int haplotypes,
                                  V* slopes) {
  using W = Words<V>;
  const V up = slope / odds.inside, down = -slope / odds.outside;
  const W care = row.care & ~Word<V>{1}, value = row.value & ~Word<V>{1};
  const V even = (row.value & 1) == 0 ? up : down;
  const V odd = (row.care & 1) == (row.value & 1) ? up : down;
  W h{};
  for (int i = 0; i < haplotypes; i += 2, h += 2) {
    const auto match = (h & care) == value;
    slopes[i] += match ? even : down;
    slopes[i + 1] += match ? odd : down;
  }
}

// From slopes in the odds to slopes in g.
template <class V>
HAPLOFIELD_INLINE void pull_back(const Basis& basis, const V* odds, V* slopes, V* gradient) {
  for (int h = 0; h < basis.haplotypes(); ++h) slopes[h] *= odds[h];
  basis.apply_transpose(slopes, gradient);
}

template <class V>
HAPLOFIELD_INLINE V inverse_total(const V* odds, int haplotypes) {
  V even{}, odd{};
  for (int h = 0; h < haplotypes; h += 2) even += odds[h], odd += odds[h + 1];
  return 1 / (even + odd);
}

}  // namespace

Likelihood::Likelihood(const Basis& basis, const Counts& counts)
    : basis_(basis),
      counts_(counts),
      odds_(basis.haplotypes()),
      slopes_(basis.haplotypes()),
      rough_odds_(basis.haplotypes()),
      rough_slopes_(basis.haplotypes()) {}

// With e(a, m) = a (ψ(a + m) - ψ(a)), which tends to m in the binomial limit, a count's slope in
// logit p is (1 - p) e(κ p, present) - p e(κ (1 - p), absent).
template <bool kGradient>
Doubles Likelihood::evaluate(const CountLanes<Doubles>* begin, const CountLanes<Doubles>* end,
                             const Doubles* g, double kappa, Doubles* gradient,
                             Doubles& log_kappa_slope) {
  const int haplotypes = basis_.haplotypes();
  Doubles *odds = odds_.data(), *slopes = slopes_.data();
  basis_.odds(g, odds);
  const Doubles scale = inverse_total(odds, haplotypes);
  if constexpr (kGradient) std::fill_n(slopes, haplotypes, Doubles{});
  Doubles total{};
  for (const auto* row = begin; row != end; ++row) {
    const auto parts = split(*row, odds, haplotypes);
    const Doubles p = parts.inside * scale, q = parts.outside * scale;
    [[maybe_unused]] Doubles slope;
    if (counts_.overdispersed()) {
      const Rising a = rising<kGradient>(kappa * p, row->present);
      const Rising b = rising<kGradient>(kappa * q, row->absent);
      total +=
          row->weight * (a.log_part + b.log_part + log_ratio(a.top * b.top, a.bottom * b.bottom));
      slope = q * a.elasticity - p * b.elasticity;
      if constexpr (kGradient) log_kappa_slope += row->weight * (a.elasticity + b.elasticity);
    } else {
      total += row->weight * (row->present * vlog(p) + row->absent * vlog(q));
      slope = q * row->present - p * row->absent;
    }
    if constexpr (kGradient) add_slopes(*row, parts, row->weight * slope, haplotypes, slopes);
  }
  if constexpr (kGradient) pull_back(basis_, odds, slopes, gradient);
  return total;
}

double Likelihood::varying(const Doubles* g, double kappa) {
  const auto& groups = counts_.groups<Doubles>();
  Doubles total{}, unused{};
  for (int i = 0; i < groups.size(); ++i, g += basis_.fields()) {
    total += evaluate<false>(groups.begin(i), groups.end(i), g, kappa, nullptr, unused);
  }
  return sum(total);
}

double Likelihood::constant(double kappa) const {
  Doubles total{};
  if (counts_.overdispersed()) {
    for (const auto& row : counts_.groups<Doubles>().rows) {
      total += row.weight * log_rising(broadcast(kappa), row.present + row.absent);
    }
  }
  return counts_.log_coefficients() - sum(total);
}

double Likelihood::with_gradient(const Doubles* g, double kappa, Doubles* gradient,
                                 double& log_kappa_slope) {
  const auto& groups = counts_.groups<Doubles>();
  Doubles total{}, slope{};
  for (int i = 0; i < groups.size(); ++i, g += basis_.fields(), gradient += basis_.fields()) {
    total += evaluate<true>(groups.begin(i), groups.end(i), g, kappa, gradient, slope);
  }
  if (counts_.overdispersed()) {
    for (const auto& row : groups.rows) {
      const Rising all = rising<true>(broadcast(kappa), row.present + row.absent);
      total -= row.weight * (all.log_part + log_ratio(all.top, all.bottom));
      slope -= row.weight * all.elasticity;
    }
  }
  log_kappa_slope = sum(slope);
  return counts_.log_coefficients() + sum(total);
}

Floats Likelihood::rough_gradient(int group, const Floats* g, float kappa, Floats* gradient) {
  const auto& groups = counts_.groups<Floats>();
  const int haplotypes = basis_.haplotypes();
  Floats *odds = rough_odds_.data(), *slopes = rough_slopes_.data();
  basis_.odds(g, odds);
  const Floats scale = inverse_total(odds, haplotypes);
  std::fill_n(slopes, haplotypes, Floats{});
  Floats log_kappa_slope{};
  for (const auto* row = groups.begin(group); row != groups.end(group); ++row) {
    const auto parts = split(*row, odds, haplotypes);
    const Floats p = parts.inside * scale, q = parts.outside * scale;
    Floats a = row->present, b = row->absent;
    if (counts_.overdispersed()) {
      const Floats all = rough_elasticity(broadcast<Floats>(kappa), a + b);
      a = rough_elasticity(kappa * p, a);
      b = rough_elasticity(kappa * q, b);
      log_kappa_slope += row->weight * (a + b - all);
    }
    add_slopes(*row, parts, row->weight * (q * a - p * b), haplotypes, slopes);
  }
  pull_back(basis_, odds, slopes, gradient);
  return log_kappa_slope;
}

Doubles Likelihood::at_pool(int pool, const Doubles* g, double kappa, Doubles* gradient) {
  const auto *begin = counts_.pools().begin(pool), *end = counts_.pools().end(pool);
  Doubles unused{};
  return gradient ? evaluate<true>(begin, end, g, kappa, gradient, unused)
                  : evaluate<false>(begin, end, g, kappa, nullptr, unused);
}

// A count's information on logit p is n p (1 - p), with n deflated by the overdispersion.
void Likelihood::information_roots(int group, const Doubles* g, double kappa, Doubles* roots) {
  const auto& groups = counts_.groups<Doubles>();
  const int haplotypes = basis_.haplotypes();
  Doubles *odds = odds_.data(), *slopes = slopes_.data();
  basis_.odds(g, odds);
  const Doubles scale = inverse_total(odds, haplotypes);
  for (const auto* row = groups.begin(group); row != groups.end(group); ++row) {
    const auto parts = split(*row, odds, haplotypes);
    Doubles n = row->present + row->absent;
    if (counts_.overdispersed()) n *= (kappa + 1) / (kappa + n);
    const Doubles root = vsqrt(row->weight * n * parts.inside * parts.outside) * scale;
    std::fill_n(slopes, haplotypes, Doubles{});
    add_slopes(*row, parts, root, haplotypes, slopes);
    pull_back(basis_, odds, slopes, roots);
    roots += basis_.fields();
  }
}

}  // namespace haplofield
