#include "check.hpp"
#include "examples.hpp"
#include "haplofield/likelihood.hpp"

using namespace haplofield;

namespace {

template <class Body>
void for_each_kind_of_model(Body body) {
  Random random(3, 0);
  const auto with = [&](const Model& model) {
    const examples::Theta theta(model, random);
    std::vector<Doubles> g(model.groups() * model.fields());
    grouped_values(model, theta.coefficients.data(), theta.f.data(), g.data());
    Likelihood likelihood(model.basis, model.counts);
    body(model, likelihood, g, Scatter{80, theta.wrong, theta.log_rate.data()});
  };
  for (const bool overdispersed : {true, false}) {
    for (const auto& [markers, masks] :
         std::vector<std::pair<int, std::vector<int>>>{{1, {}},
                                                       {3, {}},
                                                       {3, {1, 2, 4, 3, 5, 6}},
                                                       {4, {1, 2, 4, 8}},
                                                       {5, {}},
                                                       {6, {1, 2, 4, 8, 16, 32, 9, 48}}}) {
      with(examples::model(11, markers, 3, random, overdispersed, masks));
    }
    for (const std::vector<int>& radices : {std::vector{7}, {3, 2}, {3, 2, 3, 2, 2}, {35}}) {
      const Model model = examples::surveillance(11, radices, 3, random, overdispersed);
      with(model);
      with(examples::with_clones(model, random));
    }
  }
}

Counts one_count(Count count, Family family) {
  return {{count}, examples::labels(1), Basis(1, {}), 1, family};
}

}  // namespace

TEST(likelihood_of_one_count_is_its_probability) {
  // Haplotype odds 1 : 3, so p = 3/4. BetaBinomial(2 | 3, 3, 1) = 3/10.
  const Basis basis(1, {});
  const Doubles g = broadcast(-std::log(3) / std::sqrt(2));
  const auto value = [&](Family family, double weight, Scatter scatter) {
    const Counts counts = one_count({0, 3, 2, 3, weight}, family);
    return Likelihood(basis, counts)(&g, scatter);
  };
  CHECK_NEAR(value({true, false}, 0.5, {4}), 0.5 * std::log(0.3), 1e-13);
  CHECK_NEAR(value({false, false}, 1, {4}), std::log(27.0 / 64), 1e-13);
  CHECK_NEAR(value({true, true}, 0.5, {4, 0.1}), 0.5 * std::log(0.9 * 0.3 + 0.1 / 4), 1e-13);
}

TEST(likelihood_gradients_match_finite_differences) {
  for_each_kind_of_model(
      [](const Model&, Likelihood& likelihood, std::vector<Doubles>& g, Scatter scatter) {
        std::vector<Doubles> gradient(g.size());
        double slope;
        const double h = 1e-5;
        CHECK_NEAR(likelihood.with_gradient(g.data(), scatter, gradient.data(), slope),
                   likelihood(g.data(), scatter), 1e-9);
        const auto at_kappa = [&](double step) {
          return likelihood(g.data(),
                            {scatter.kappa * std::exp(step), scatter.wrong, scatter.log_rate});
        };
        CHECK_NEAR(slope, (at_kappa(h) - at_kappa(-h)) / (2 * h), 1e-5);
        for (std::size_t i = 0; i < g.size() * kLanes; ++i) {
          const auto at = [&](double step) {
            auto moved = g;
            scalars(moved.data())[i] += step;
            return likelihood(moved.data(), scatter);
          };
          CHECK_NEAR(scalars(gradient.data())[i], (at(h) - at(-h)) / (2 * h), 1e-5);
        }
      });
}

TEST(pool_by_pool_and_rough_evaluations_agree_with_the_whole) {
  for_each_kind_of_model(
      [](const Model& model, Likelihood& likelihood, std::vector<Doubles>& g, Scatter scatter) {
        const int fields = model.fields(), width = kLanesOf<Floats>;
        std::vector<Doubles> whole(g.size()), one(fields), gradient(fields);
        std::vector<Floats> rough(fields), rough_gradient(fields);
        double slope, total = 0;
        CountLaw<Floats> law(model.counts.family(), scatter);
        ScatterSlopes<Floats> unused;
        likelihood.with_gradient(g.data(), scatter, whole.data(), slope);
        for (int d = 0; d < model.pools(); ++d) {
          for (int j = 0; j < fields; ++j) {
            one[j] = broadcast(scalars(g.data())[model.grouped_index(j, d)]);
            rough[j] = broadcast<Floats>(one[j][0]);
          }
          const int slot = model.counts.slot_of(d);
          total += likelihood.at_pool(d, one.data(), scatter, gradient.data())[1];
          likelihood.rough_gradient(
              slot / width, rough.data(), law, rough_gradient.data(), unused,
              broadcast<Floats>(model.rates() ? rate_of(scatter.log_rate[d]) : 0));
          for (int j = 0; j < fields; ++j) {
            const double expected = scalars(whole.data())[model.grouped_index(j, d)];
            CHECK_NEAR(gradient[j][1], expected, 1e-10);
            CHECK_NEAR(rough_gradient[j][slot % width], expected,
                       scatter.wrong > 0 ? 0.01 + 0.01 * std::abs(expected) : 0.01);
          }
        }
        CHECK_NEAR(total, likelihood(g.data(), scatter) - model.counts.log_coefficients(), 1e-9);
      });
}

TEST(counts_refuse_what_cannot_be) {
  CHECK(check::throws([] { one_count({1, 3, 2, 3, 1}, {}); }));
  CHECK(check::throws([] { one_count({0, 4, 2, 3, 1}, {}); }));
  CHECK(check::throws([] { one_count({0, 0, 2, 3, 1}, {}); }));  // every haplotype
  CHECK(check::throws([] { one_count({0, 3, 4, 3, 1}, {}); }));
}

TEST(the_rough_terms_of_expected_zeros_are_the_exact_ones) {
  for (const Family family : {Family{true, true}, {true, false}, {false, true}}) {
    const Counts counts = one_count({0, 3, 0, 120, 1}, family);
    for (const double p : {1e-7, 0.002, 0.004, 0.05}) {
      const auto term = [&](auto unit) {
        using V = decltype(unit);
        return CountLaw<V>(family, {60, family.fallible ? 0.01 : 0})
            .template term<false, true>(counts.groups<V>().rows[0], broadcast<V>(p),
                                        broadcast<V>(1 - p));
      };
      const auto exact = term(Doubles{});
      const auto rough = term(Floats{});
      CHECK_NEAR(rough.slope[0] / exact.slope[0], 1, 0.005);
      CHECK_NEAR(rough.log_kappa_slope[0], exact.log_kappa_slope[0], 0.002);
      CHECK_NEAR(rough.logit_wrong_slope[0], exact.logit_wrong_slope[0], 1e-4);
    }
  }
}
