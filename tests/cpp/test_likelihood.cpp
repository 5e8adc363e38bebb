#include "check.hpp"
#include "examples.hpp"
#include "haplofield/likelihood.hpp"

using namespace haplofield;

namespace {

template <class Body>
void for_each_kind_of_model(Body body) {
  Random random(3, 0);
  for (const bool overdispersed : {true, false}) {
    for (const auto& [markers, masks] :
         std::vector<std::pair<int, std::vector<int>>>{{1, {}},
                                                       {3, {}},
                                                       {3, {1, 2, 4, 3, 5, 6}},
                                                       {4, {1, 2, 4, 8}},
                                                       {5, {}},
                                                       {6, {1, 2, 4, 8, 16, 32, 9, 48}}}) {
      const Model model = examples::model(11, markers, 3, random, overdispersed, masks);
      const examples::Theta theta(model, random);
      std::vector<Doubles> g(model.groups() * model.fields());
      grouped_values(model, theta.coefficients.data(), theta.f.data(), g.data());
      Likelihood likelihood(model.basis, model.counts);
      body(model, likelihood, g);
    }
  }
}

}  // namespace

TEST(likelihood_of_one_count_is_its_probability) {
  // Haplotype odds 1 : 3, so p = 3/4. BetaBinomial(2 | 3, 3, 1) = 3/10.
  const Basis basis(1, {});
  const Doubles g = broadcast(-std::log(3) / std::sqrt(2));
  const Counts beta({{0, 1, 1, 2, 3, 0.5}}, 1, 2, true), plain({{0, 1, 1, 2, 3, 1}}, 1, 2, false);
  CHECK_NEAR(Likelihood(basis, beta)(&g, 4), 0.5 * std::log(0.3), 1e-13);
  CHECK_NEAR(Likelihood(basis, plain)(&g, 4), std::log(27.0 / 64), 1e-13);
}

TEST(likelihood_gradients_match_finite_differences) {
  for_each_kind_of_model([](const Model&, Likelihood& likelihood, std::vector<Doubles>& g) {
    std::vector<Doubles> gradient(g.size());
    double slope;
    const double kappa = 80, h = 1e-5;
    CHECK_NEAR(likelihood.with_gradient(g.data(), kappa, gradient.data(), slope),
               likelihood(g.data(), kappa), 1e-9);
    const auto at_kappa = [&](double step) { return likelihood(g.data(), kappa * std::exp(step)); };
    CHECK_NEAR(slope, (at_kappa(h) - at_kappa(-h)) / (2 * h), 1e-5);
    for (std::size_t i = 0; i < g.size() * kLanes; ++i) {
      const auto at = [&](double step) {
        auto moved = g;
        scalars(moved.data())[i] += step;
        return likelihood(moved.data(), kappa);
      };
      CHECK_NEAR(scalars(gradient.data())[i], (at(h) - at(-h)) / (2 * h), 1e-5);
    }
  });
}

TEST(pool_by_pool_and_rough_evaluations_agree_with_the_whole) {
  for_each_kind_of_model([](const Model& model, Likelihood& likelihood, std::vector<Doubles>& g) {
    const int fields = model.fields(), width = kLanesOf<Floats>;
    std::vector<Doubles> whole(g.size()), one(fields), gradient(fields);
    std::vector<Floats> rough(fields), rough_gradient(fields);
    double slope, total = 0;
    likelihood.with_gradient(g.data(), 80, whole.data(), slope);
    for (int d = 0; d < model.pools(); ++d) {
      for (int j = 0; j < fields; ++j) {
        one[j] = broadcast(scalars(g.data())[model.grouped_index(j, d)]);
        rough[j] = broadcast<Floats>(one[j][0]);
      }
      const int slot = model.counts.slot_of(d);
      total += likelihood.at_pool(d, one.data(), 80, gradient.data())[1];
      likelihood.rough_gradient(slot / width, rough.data(), 80, rough_gradient.data());
      for (int j = 0; j < fields; ++j) {
        const double expected = scalars(whole.data())[model.grouped_index(j, d)];
        CHECK_NEAR(gradient[j][1], expected, 1e-10);
        CHECK_NEAR(rough_gradient[j][slot % width], expected, 0.01);
      }
    }
    CHECK_NEAR(total, likelihood.varying(g.data(), 80), 1e-9);
  });
}

TEST(counts_refuse_what_cannot_be) {
  CHECK(check::throws([] { Counts({{1, 1, 1, 2, 3, 1}}, 1, 2, true); }));
  CHECK(check::throws([] { Counts({{0, 2, 2, 2, 3, 1}}, 1, 2, true); }));
  CHECK(check::throws([] { Counts({{0, 1, 1, 4, 3, 1}}, 1, 2, true); }));
}
