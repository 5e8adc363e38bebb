#include "haplofield/likelihood.hpp"

namespace haplofield {

namespace {

template <bool kMass, bool kSlopes, class V, class Infections>
V evaluate(const CountRows<V>& rows, int entry, Infections infections, CountLaw<V>& law, const V* g,
           V rate, V* gradient, ScatterSlopes<V>& slopes) {
  infections.start(g, rate);
  if constexpr (kSlopes) infections.clear_slopes();
  V total{};
  for (const auto *row = rows.begin(entry), *end = rows.end(entry); row != end; ++row) {
    const CountTerm<V> term = infections.template term<kMass, kSlopes>(rows, *row, law);
    if constexpr (kMass) total += row->weight * term.log_mass;
    if constexpr (kSlopes) {
      infections.add_slopes(rows, *row, row->weight * term.slope, row->weight * term.mixed_slope);
      slopes.log_kappa += row->weight * term.log_kappa_slope;
      slopes.logit_wrong += row->weight * term.logit_wrong_slope;
    }
  }
  if constexpr (kSlopes) slopes.log_rate = infections.pull_back(gradient);
  return total;
}

}  // namespace

Likelihood::Likelihood(const Basis& basis, const Counts& counts)
    : basis_(basis), counts_(counts), exact_{{basis, counts}, {}}, rough_{{basis, counts}, {}} {}

template <class V, class Body>
HAPLOFIELD_INLINE auto Likelihood::with_infections(Memory<V>& memory, Body body) {
  if (!counts_.family().polyclonal) return body(OneClone<V>(memory.labels));
  return body(PoissonClones<V>(counts_, memory.labels, memory.panel));
}

Doubles Likelihood::rates(int group, Scatter scatter) const {
  if (!counts_.family().polyclonal) return Doubles{};
  Doubles log_rate{};
  for (int lane = 0; lane < kLanes && group * kLanes + lane < counts_.pool_count(); ++lane) {
    log_rate[lane] = scatter.log_rate[counts_.pool_in(group * kLanes + lane)];
  }
  return rate_of(log_rate);
}

template <bool kSlopes>
double Likelihood::whole(const Doubles* g, Scatter scatter, Doubles* gradient,
                         ScatterSlopes<Doubles>& slopes) {
  const auto& groups = counts_.groups<Doubles>();
  CountLaw<Doubles> law(counts_.family(), scatter);
  Doubles total{};
  with_infections(exact_, [&](auto infections) {
    for (int i = 0; i < groups.size(); ++i) {
      const std::size_t at = std::size_t(i) * basis_.fields();
      total += evaluate<true, kSlopes>(groups, i, infections, law, g + at, rates(i, scatter),
                                       kSlopes ? gradient + at : nullptr, slopes);
    }
  });
  return counts_.log_coefficients() + sum(total);
}

double Likelihood::operator()(const Doubles* g, Scatter scatter) {
  ScatterSlopes<Doubles> unused;
  return whole<false>(g, scatter, nullptr, unused);
}

double Likelihood::with_gradient(const Doubles* g, Scatter scatter, Doubles* gradient,
                                 double& log_kappa_slope) {
  ScatterSlopes<Doubles> slopes;
  const double total = whole<true>(g, scatter, gradient, slopes);
  log_kappa_slope = sum(slopes.log_kappa);
  return total;
}

void Likelihood::rough_gradient(const CountRows<Floats>& rows, int group, const Floats* g,
                                CountLaw<Floats>& law, Floats* gradient,
                                ScatterSlopes<Floats>& slopes, Floats rate) {
  with_infections(rough_, [&](auto infections) {
    evaluate<false, true>(rows, group, infections, law, g, rate, gradient, slopes);
  });
}

Doubles Likelihood::at_pool(int pool, const Doubles* g, Scatter scatter, Doubles* gradient) {
  CountLaw<Doubles> law(counts_.family(), scatter);
  ScatterSlopes<Doubles> unused;
  const auto& rows = counts_.pools();
  const Doubles rate = scatter.log_rate ? broadcast(rate_of(scatter.log_rate[pool])) : Doubles{};
  return with_infections(exact_, [&](auto infections) {
    return gradient ? evaluate<true, true>(rows, pool, infections, law, g, rate, gradient, unused)
                    : evaluate<true, false>(rows, pool, infections, law, g, rate, gradient, unused);
  });
}

void Likelihood::by_count(const Doubles* g, Scatter scatter, double* out) {
  const auto& groups = counts_.groups<Doubles>();
  const std::size_t size = counts_.size();
  CountLaw<Doubles> law(counts_.family(), scatter);
  with_infections(exact_, [&](auto infections) {
    for (int i = 0; i < groups.size(); ++i, g += basis_.fields()) {
      infections.start(g, rates(i, scatter));
      for (const auto* row = groups.begin(i); row != groups.end(i); ++row) {
        const auto term = infections.template term<true, false>(groups, *row, law);
        Doubles ways = row->present + row->absent + 1;  // that a wrong count can fall
        if constexpr (decltype(infections)::kMixes) {
          ways = groups.reading(*row).told ? ways * (row->present + 1) : ways;
        }
        const Doubles log_choose = -vlog(ways) - row->log_uniform;
        const auto [p, q] = infections.found;
        const Doubles values[4] = {p, q, term.log_mass + log_choose, term.doubt};
        for (int lane = 0; lane < kLanes; ++lane) {
          const int source = groups.sources[row->index + lane];
          for (int v = 0; v < 4 && source >= 0; ++v) out[v * size + source] = values[v][lane];
        }
      }
    }
  });
}

void Likelihood::information_roots(int group, const Doubles* g, Scatter scatter, Doubles* roots,
                                   Doubles* rate_roots) {
  const auto& groups = counts_.groups<Doubles>();
  const std::ptrdiff_t counts = groups.end(group) - groups.begin(group);
  CountLaw<Doubles> law(counts_.family(), scatter);
  const Doubles rate = rates(group, scatter);
  with_infections(exact_, [&](auto infections) {
    infections.start(g, rate);
    for (std::ptrdiff_t i = 0; i < counts; ++i) {
      const CountLanes<Doubles>& row = groups.begin(group)[i];
      const auto set = [&](std::ptrdiff_t root, Doubles variance, Doubles mixed_variance) {
        infections.clear_slopes();
        infections.add_slopes(groups, row, vsqrt(variance), vsqrt(mixed_variance));
        const Doubles in_log_rate = infections.pull_back(roots + root * basis_.fields());
        if (rate_roots) rate_roots[root] = in_log_rate / rate;
      };
      const Doubles right = 1 - infections.template term<false, false>(groups, row, law).doubt;
      const auto [p, q] = infections.found;
      const Doubles counted = row.weight * right * law.effective_size(row) * p;
      set(i, counted * q, Doubles{});
      if constexpr (decltype(infections)::kMixes) {
        const Doubles mixed = counted * infections.mixture.share * infections.mixture.rest;
        set(counts + i, Doubles{}, groups.reading(row).told ? mixed : Doubles{});
      }
    }
  });
}

}  // namespace haplofield
