#include "haplofield/likelihood.hpp"

namespace haplofield {

Likelihood::Likelihood(const Basis& basis, const Counts& counts)
    : basis_(basis), counts_(counts), odds_(basis, counts), rough_odds_(basis, counts) {}

template <bool kMass, bool kSlopes, class V>
V Likelihood::evaluate(const CountRows<V>& rows, int entry, LabelOdds<V>& odds, CountLaw<V>& law,
                       const V* g, V* gradient, ScatterSlopes<V>& slopes) {
  const V scale = odds.set(g);
  if constexpr (kSlopes) odds.clear_slopes();
  V total{};
  for (const auto *row = rows.begin(entry), *end = rows.end(entry); row != end; ++row) {
    const Split<V> parts = odds.split(rows, *row);
    const CountTerm<V> term =
        law.template term<kMass, kSlopes>(*row, parts.inside * scale, parts.outside * scale);
    if constexpr (kMass) total += row->weight * term.log_mass;
    if constexpr (kSlopes) {
      odds.add_slope(rows, *row, parts, row->weight * term.slope);
      slopes.log_kappa += row->weight * term.log_kappa_slope;
      slopes.logit_wrong += row->weight * term.logit_wrong_slope;
    }
  }
  if constexpr (kSlopes) odds.pull_back(gradient);
  return total;
}

double Likelihood::operator()(const Doubles* g, Scatter scatter) {
  const auto& groups = counts_.groups<Doubles>();
  CountLaw<Doubles> law(counts_.family(), scatter);
  ScatterSlopes<Doubles> unused;
  Doubles total{};
  for (int i = 0; i < groups.size(); ++i, g += basis_.fields()) {
    total += evaluate<true, false, Doubles>(groups, i, odds_, law, g, nullptr, unused);
  }
  return counts_.log_coefficients() + sum(total);
}

double Likelihood::with_gradient(const Doubles* g, Scatter scatter, Doubles* gradient,
                                 double& log_kappa_slope) {
  const auto& groups = counts_.groups<Doubles>();
  CountLaw<Doubles> law(counts_.family(), scatter);
  ScatterSlopes<Doubles> slopes;
  Doubles total{};
  for (int i = 0; i < groups.size(); ++i, g += basis_.fields(), gradient += basis_.fields()) {
    total += evaluate<true, true>(groups, i, odds_, law, g, gradient, slopes);
  }
  log_kappa_slope = sum(slopes.log_kappa);
  return counts_.log_coefficients() + sum(total);
}

void Likelihood::rough_gradient(const CountRows<Floats>& rows, int group, const Floats* g,
                                CountLaw<Floats>& law, Floats* gradient,
                                ScatterSlopes<Floats>& slopes) {
  evaluate<false, true>(rows, group, rough_odds_, law, g, gradient, slopes);
}

Doubles Likelihood::at_pool(int pool, const Doubles* g, Scatter scatter, Doubles* gradient) {
  CountLaw<Doubles> law(counts_.family(), scatter);
  ScatterSlopes<Doubles> unused;
  const auto& rows = counts_.pools();
  return gradient ? evaluate<true, true>(rows, pool, odds_, law, g, gradient, unused)
                  : evaluate<true, false>(rows, pool, odds_, law, g, gradient, unused);
}

void Likelihood::by_count(const Doubles* g, Scatter scatter, double* out) {
  const auto& groups = counts_.groups<Doubles>();
  const std::size_t size = counts_.size();
  CountLaw<Doubles> law(counts_.family(), scatter);
  for (int i = 0; i < groups.size(); ++i, g += basis_.fields()) {
    const Doubles scale = odds_.set(g);
    for (const auto* row = groups.begin(i); row != groups.end(i); ++row) {
      const auto parts = odds_.split(groups, *row);
      const Doubles p = parts.inside * scale, q = parts.outside * scale;
      const auto term = law.term<true, false>(*row, p, q);
      const Doubles log_choose = -vlog(row->present + row->absent + 1) - row->log_uniform;
      const Doubles values[4] = {p, q, term.log_mass + log_choose, term.doubt};
      for (int lane = 0; lane < kLanes; ++lane) {
        const int source = groups.sources[row->index + lane];
        for (int v = 0; v < 4 && source >= 0; ++v) out[v * size + source] = values[v][lane];
      }
    }
  }
}

void Likelihood::information_roots(int group, const Doubles* g, Scatter scatter, Doubles* roots) {
  const auto& groups = counts_.groups<Doubles>();
  CountLaw<Doubles> law(counts_.family(), scatter);
  const Doubles scale = odds_.set(g);
  for (const auto* row = groups.begin(group); row != groups.end(group); ++row) {
    const auto parts = odds_.split(groups, *row);
    const Doubles p = parts.inside * scale, q = parts.outside * scale;
    const Doubles right = 1 - law.term<false, false>(*row, p, q).doubt;
    odds_.clear_slopes();
    odds_.add_slope(groups, *row, parts,
                    vsqrt(row->weight * right * law.effective_size(*row) * p * q));
    odds_.pull_back(roots);
    roots += basis_.fields();
  }
}

}  // namespace haplofield
