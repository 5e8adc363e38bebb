#include "check.hpp"
#include "examples.hpp"

using namespace haplofield;

namespace {

// The dense GP's log density, by Gaussian elimination on the kernel as the paper prints it.
double dense_log_density(const Graph& graph, const double* eta, std::vector<double> f) {
  const int n = graph.pools();
  std::vector<double> c(n * n);
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b < n; ++b) {
      const Separation x = graph.scales().between(graph.site(a), graph.site(b));
      c[a * n + b] = square(eta[0]) / (1 + x.time / square(eta[2]) + x.space / eta[3]) +
                     (a == b ? square(eta[1]) : 0);
    }
  }
  double total = 0;
  for (int a = 0; a < n; ++a) {
    const double v = c[a * n + a];
    total -= (kLogTwoPi + std::log(v) + square(f[a]) / v) / 2;
    for (int b = a + 1; b < n; ++b) {
      f[b] -= c[b * n + a] / v * f[a];
      for (int m = a + 1; m < n; ++m) c[b * n + m] -= c[b * n + a] / v * c[a * n + m];
    }
  }
  return total;
}

}  // namespace

TEST(nngp_with_all_earlier_pools_is_the_dense_gp) {
  Random random(1, 0);
  for (const int pools : {1, 2, 3, 4, 11, 27}) {
    const Model model = examples::model(pools, 3, pools - 1, random);
    const examples::Theta theta(model, random);
    Factorizer factorize(model.graph);
    Factor factor(model.graph);
    std::vector<Doubles> f(pools);
    for (int j = 0; j < model.fields(); ++j) {
      factorize(model.batch(theta.eta.data(), j / kLanes), factor);
      load_batch(theta.f.data(), model.fields(), pools, j / kLanes, f.data());
      const auto row = theta.f.begin() + j * pools;
      CHECK_NEAR(log_density(model.graph, factor, f.data())[j % kLanes],
                 dense_log_density(model.graph, & theta.eta[4 * j], {row, row + pools}), 1e-10);
    }
  }
}

TEST(simulated_fields_have_the_kernel_as_covariance) {
  Random random(2, 0);
  const Graph graph = examples::graph(5, 4, random);
  const Eta eta{broadcast(1.5), broadcast(0.5), broadcast(2), broadcast(1)};
  Factor factor(graph);
  Factorizer{graph}(eta, factor);
  Doubles f[5], variance{}, covariance{};
  const int n = 40000 / kLanes;
  for (int i = 0; i < n; ++i) {
    simulate(graph, factor, random, f);
    variance += f[4] * f[4];
    covariance += f[4] * f[2];
  }
  const Separation x = graph.scales().between(graph.site(4), graph.site(2));
  CHECK_NEAR(sum(variance) / (n * kLanes), 2.5, 0.07);
  CHECK_NEAR(sum(covariance) / (n * kLanes), 2.25 / (1 + x.time / 4 + x.space), 0.07);
}

TEST(great_circle_distance_is_in_degrees) {
  const Scales scales{2, 4};
  CHECK_NEAR(scales.between({0, 170, 2000}, {0, -160, 2002}).space, 15, 1e-12);
  CHECK_NEAR(scales.between({90, 0, 2000}, {-90, 0, 2002}).space, 90, 1e-6);
  CHECK_NEAR(scales.between({0, 0, 2000}, {0, 0, 2002}).time, 0.25, 1e-15);
}

TEST(graph_refuses_neighbors_that_are_not_distinct_and_earlier) {
  const std::vector<Site> sites(3, Site(0, 0, 2000));
  CHECK(check::throws([&] { Graph(sites, {1, 1}, 1, {-1, 1, 0}); }));
  CHECK(check::throws([&] { Graph(sites, {1, 1}, 2, {-1, -1, 0, -1, 1, 1}); }));
  CHECK(check::throws([&] { Graph(sites, {1, 1}, 2, {-1}); }));
}
