#include "check.hpp"
#include "examples.hpp"
#include "haplofield/neighbors.hpp"
#include "haplofield/predict.hpp"

using namespace haplofield;

namespace {

// Five particles and 11 draws at 70 places, the first 67 of which share their neighbours.
struct Example {
  Example(int k, const std::vector<int>& masks, Random& random)
      : model(examples::model(25, 3, 5, random, true, masks)) {
    for (int n = 0; n < 5; ++n) thetas.emplace_back(model, random);
    for (auto& theta : thetas) in.particles.push_back(theta.view());
    in.draws = 11;
    for (int i = 0; i < in.draws * model.fields(); ++i) noise.push_back(random.normal());
    for (int x = 0; x < 70; ++x) {
      in.places.emplace_back(20 * random.uniform(), 30 * random.uniform(), 2003 + x % 7);
      design.insert(design.end(), {1, random.uniform()});
      for (int i = 0; i < k; ++i) neighbors.push_back(i + std::max(0, x - 66));
    }
    in.k = k;
    in.noise = noise.data();
    in.design = design.data();
    in.neighbors = neighbors.data();
    in.labels = &labels;
  }

  std::pair<std::vector<double>, std::vector<double>> run(int threads) const {
    std::vector<double> p(in.places.size() * labels.size() * in.draws, -1), q = p;
    predict(model, in, threads, Interrupt(), p.data(), q.data());
    return {p, q};
  }

  // g at one place, by Gaussian elimination on the joint covariance of its neighbours and itself.
  double field_value(int place, int draw, int field) const {
    const examples::Theta& theta = thetas[draw % thetas.size()];
    const double* eta = &theta.eta[4 * field];
    const int k = in.k, n = k + 1;
    std::vector<Site> sites;
    std::vector<double> f(n), c(n * n);
    for (int i = 0; i < k; ++i) {
      sites.push_back(model.graph.site(neighbors[place * k + i]));
      f[i] = theta.f[field * model.pools() + neighbors[place * k + i]];
    }
    sites.push_back(in.places[place]);
    for (int a = 0; a < n; ++a) {
      for (int b = 0; b < n; ++b) {
        const Separation x = model.graph.scales().between(sites[a], sites[b]);
        c[a * n + b] = square(eta[0]) / (1 + x.time / square(eta[2]) + x.space / eta[3]);
      }
      if (a < k || !in.smooth) c[a * n + a] += square(eta[1]);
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
  std::vector<examples::Theta> thetas;
  std::vector<double> noise, design;
  std::vector<int> neighbors;
  Labels labels{8, {0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0}};
  PredictionInput in{};
};

}  // namespace

TEST(prediction_is_the_gaussian_conditional) {
  Random random(1, 0);
  for (const int k : {0, 1, 6, 20}) {
    Example example(k, k == 6 ? std::vector{1, 2, 4, 3} : std::vector<int>{}, random);
    example.in.smooth = k == 1 || k == 6;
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
