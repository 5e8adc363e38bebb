#include "haplofield/likelihood.hpp"

namespace haplofield {

Likelihood::Likelihood(const Basis& basis, const Counts& counts)
    : basis_(basis), counts_(counts), odds_(basis), rough_odds_(basis) {}

// With e(a, m) = a (ψ(a + m) - ψ(a)), which tends to m in the binomial limit, a count's slope in
// logit p is (1 - p) e(κ p, present) - p e(κ (1 - p), absent).
template <bool kGradient>
Doubles Likelihood::evaluate(const CountLanes<Doubles>* begin, const CountLanes<Doubles>* end,
                             const Doubles* g, double kappa, Doubles* gradient,
                             Doubles& log_kappa_slope) {
  const Doubles scale = odds_.set(g);
  if constexpr (kGradient) odds_.clear_slopes();
  Doubles total{};
  for (const auto* row = begin; row != end; ++row) {
    const auto parts = odds_.split(*row);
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
    if constexpr (kGradient) odds_.add_slope(*row, parts, row->weight * slope);
  }
  if constexpr (kGradient) odds_.pull_back(gradient);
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
  const Floats scale = rough_odds_.set(g);
  rough_odds_.clear_slopes();
  Floats log_kappa_slope{};
  for (const auto* row = groups.begin(group); row != groups.end(group); ++row) {
    const auto parts = rough_odds_.split(*row);
    const Floats p = parts.inside * scale, q = parts.outside * scale;
    Floats a = row->present, b = row->absent;
    if (counts_.overdispersed()) {
      const Floats all = rough_elasticity(broadcast<Floats>(kappa), a + b);
      a = rough_elasticity(kappa * p, a);
      b = rough_elasticity(kappa * q, b);
      log_kappa_slope += row->weight * (a + b - all);
    }
    rough_odds_.add_slope(*row, parts, row->weight * (q * a - p * b));
  }
  rough_odds_.pull_back(gradient);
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
  const Doubles scale = odds_.set(g);
  for (const auto* row = groups.begin(group); row != groups.end(group); ++row) {
    const auto parts = odds_.split(*row);
    Doubles n = row->present + row->absent;
    if (counts_.overdispersed()) n *= (kappa + 1) / (kappa + n);
    const Doubles root = vsqrt(row->weight * n * parts.inside * parts.outside) * scale;
    odds_.clear_slopes();
    odds_.add_slope(*row, parts, root);
    odds_.pull_back(roots);
    roots += basis_.fields();
  }
}

}  // namespace haplofield
