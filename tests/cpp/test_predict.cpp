#include "check.hpp"
#include "examples.hpp"
#include "haplofield/neighbors.hpp"
#include "haplofield/prediction/blended.hpp"
#include "haplofield/prediction/nearest.hpp"
#include "haplofield/prediction/predict.hpp"

using namespace haplofield;
using namespace haplofield::prediction;

namespace {

// Five particles and 11 draws at 70 places, the first 67 of which share their neighbours.
struct Example {
  Example(int k_, const std::vector<int>& masks, Random& random)
      : model(examples::model(25, 3, 5, random, true, masks)), k(k_) {
    for (int n = 0; n < 5; ++n) thetas.emplace_back(model, random);
    for (int i = 0; i < 11; ++i)
      draws.push_back({thetas[i * 5 / 11].view(), thetas[i * 5 / 11].eta.data()});
    for (int i = 0; i < 11 * model.fields(); ++i) noise.push_back(random.normal());
    for (int x = 0; x < 70; ++x) {
      places.emplace_back(20 * random.uniform(), 30 * random.uniform(), 2003 + x % 7);
      design.insert(design.end(), {1, random.uniform()});
      for (int i = 0; i < k; ++i) neighbors.push_back(i + std::max(0, x - 66));
    }
  }

  std::pair<std::vector<double>, std::vector<double>> run(int threads) const {
    return run(Nearest(model, places, k, neighbors.data()), threads);
  }

  std::pair<std::vector<double>, std::vector<double>> run(const Rule& rule, int threads) const {
    std::vector<double> p(places.size() * labels.size() * 11, -1), q = p;
    const Interrupt never;
    predict({model, rule, draws, design.data(), labels, threads, never}, noise.data(), smooth,
            p.data(), q.data());
    return {p, q};
  }

  // g at one place, by Gaussian elimination on the joint covariance of its neighbours and itself.
  double field_value(int place, int draw, int field) const {
    const examples::Theta& theta = thetas[draw * 5 / 11];
    const double* eta = &theta.eta[4 * field];
    const int n = k + 1;
    std::vector<Site> sites;
    std::vector<double> f(n), c(n * n);
    for (int i = 0; i < k; ++i) {
      sites.push_back(model.graph.site(neighbors[place * k + i]));
      f[i] = theta.f[field * model.pools() + neighbors[place * k + i]];
    }
    sites.push_back(places[place]);
    for (int a = 0; a < n; ++a) {
      for (int b = 0; b < n; ++b) {
        const Separation x = model.graph.scales().between(sites[a], sites[b]);
        c[a * n + b] = square(eta[0]) / (1 + x.time / square(eta[2]) + x.space / eta[3]);
      }
      if (a < k || !smooth) c[a * n + a] += square(eta[1]);
    }
    for (int a = 0; a < k; ++a) {
      for (int b = a + 1; b < n; ++b) {
        const double ratio = c[b * n + a] / c[a * n + a];
        f[b] -= ratio * f[a];
        for (int m = a + 1; m < n; ++m) c[b * n + m] -= ratio * c[a * n + m];
      }
    }
    const double* coefficients = &theta.coefficients[2 * field];
    return coefficients[0] + coefficients[1] * design[2 * place + 1] - f[k] +
           std::sqrt(c.back()) * noise[draw * model.fields() + field];
  }

  double prevalence(int place, int label, int draw) const {
    std::vector<Doubles> g(model.fields()), logits(8);
    for (int j = 0; j < model.fields(); ++j) g[j] = broadcast(field_value(place, draw, j));
    model.basis.apply(g.data(), logits.data());
    double inside = 0, total = 0;
    for (int h = 0; h < 8; ++h) {
      total += std::exp(logits[h][0]);
      if (labels.has(label, h)) inside += std::exp(logits[h][0]);
    }
    return inside / total;
  }

  Model model;
  int k;
  std::vector<examples::Theta> thetas;
  std::vector<double> noise, design;
  std::vector<int> neighbors;
  Labels labels{8, {0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0}};
  std::vector<Draw> draws;
  std::vector<Site> places;
  bool smooth = false;
};

}  // namespace

TEST(prediction_is_the_gaussian_conditional) {
  Random random(1, 0);
  for (const int k : {0, 1, 6, 20}) {
    Example example(k, k == 6 ? std::vector{1, 2, 4, 3} : std::vector<int>{}, random);
    example.smooth = k == 1 || k == 6;
    const auto [p, q] = example.run(1);
    for (const int place : {0, 3, 63, 64, 66, 67, 69}) {
      for (int i = 0; i < 3 * 11; ++i) {
        const double expected = example.prevalence(place, i / 11, i % 11);
        CHECK_NEAR(p[place * 33 + i] / expected, 1, 1e-9);
        CHECK_NEAR(q[place * 33 + i], 1 - expected, 1e-9);
      }
    }
  }
}

TEST(prediction_is_the_same_on_any_number_of_threads) {
  Random random(2, 0);
  const Example example(20, {}, random);
  CHECK(example.run(1) == example.run(3));
}

TEST(blended_sets_that_hold_every_pool_give_the_gaussian_conditional) {
  Random random(5, 0);
  Example example(25, {}, random);
  for (std::size_t i = 0; i < example.neighbors.size(); ++i) example.neighbors[i] = int(i % 25);
  const auto expected = example.run(1).first;
  for (const int most : {25, 24}) {  // one set; and tiles, whose sets each leave a little out
    const Tiles tiles(example.model.graph, example.thetas[0].eta.data(), most);
    const Blended rule(example.model, example.places, tiles);
    const auto found = example.run(rule, 1).first;
    for (std::size_t i = 0; i < found.size(); ++i)
      CHECK_NEAR(found[i], expected[i], most == 25 ? 1e-5 : 0.15);
    CHECK(found == example.run(rule, 3).first);
  }
}

TEST(joint_draws_of_one_place_are_those_of_its_residuals) {
  Random random(6, 0);
  Example example(0, {}, random);
  const Tiles tiles(example.model.graph, example.thetas[0].eta.data(), 25);
  std::vector<int> earlier, group(35);
  for (int place = 0; place < 35; ++place)
    earlier.insert(earlier.end(), {place - 1, std::max(place - 2, -1)});
  const Sequence sequence{35, 2, 2, earlier.data(), false};
  std::vector<float> weights(sequence.values() * sequence.width());
  const Interrupt never;
  residual_weights(sequence, example.places, tiles, example.thetas[0].eta.data(), 6, 2, never,
                   weights.data());
  const std::vector<const float*> by_field(7, weights.data());
  Residuals residuals;
  residuals.simulate(sequence, by_field, 3, 0, 11, never);
  for (int i = 0; i < 11 * 7; ++i) example.noise[i] = residuals.of(69, i % 7)[i / 7];
  example.smooth = true;
  const Blended rule(example.model, example.places, tiles);
  const auto expected = example.run(rule, 1).first;

  group.back() = 1;
  const std::vector<double> weight(35, 0.5);
  std::vector<double> sums(2 * 2 * 33);
  joint_sums({example.model, rule, example.draws, example.design.data(), example.labels, 2, never},
             {sequence, by_field, 3, 0, 2, group.data(), weight.data()}, sums.data());
  for (int i = 0; i < 33; ++i) CHECK_NEAR(sums[3 * 33 + i], expected[69 * 33 + i] / 2, 1e-12);
}

TEST(prediction_refuses_a_neighbor_that_is_no_pool) {
  Random random(3, 0);
  Example example(4, {}, random);
  example.neighbors.back() = 25;
  CHECK(check::throws([&] { example.run(1); }));
}

TEST(the_tree_finds_what_a_full_search_finds) {
  Random random(4, 0);
  const Scales scales{24, 4};
  std::vector<Site> sites;  // on a coarse grid around the whole globe, so that ties abound
  for (int d = 0; d < 400; ++d) {
    sites.emplace_back(30.0 * random.below(7) - 90, 45.0 * random.below(9) - 180, 2000 + d / 100);
  }
  const SiteTree tree(sites, scales);
  std::vector<SiteTree::Rank> found, all;
  for (int d = 0; d < 400; ++d) {
    all.clear();
    for (int e = 0; e < d; ++e) {
      const Separation x = scales.between(sites[d], sites[e]);
      all.emplace_back(std::rint((x.time + x.space) * 1e10), e);
    }
    std::sort(all.begin(), all.end());
    all.resize(std::min(d, 12));
    tree.nearest(sites[d], 12, d, found);
    CHECK(found == all);
  }
}
