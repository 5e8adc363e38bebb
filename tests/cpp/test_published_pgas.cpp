#include "check.hpp"
#include "drift.hpp"
#include "gaussian_study.hpp"
#include "haplofield/published/mgrad.hpp"

using namespace haplofield;
using namespace haplofield::published;

namespace {

// With exact ancestor weights, on 7 pools that each have 3 neighbours.
void check_invariance(const std::vector<int>& kinds, int fields, int particles, int chains,
                      bool curved = false) {
  Random random(21, fields + 10 * kinds[0]);
  const Graph graph = examples::graph(7, 3, random);
  const double temperature = 0.6;
  examples::GaussianStudy study(graph, fields, {1.5, 0.4, 4, 3}, 0.7, temperature, random);
  std::vector<double> spreads(7 * fields), moved(7);
  for (double& r : spreads) r = (0.2 + 0.6 * random.uniform()) / fields;
  std::vector<double> information, reach;  // any will do, and these are not the likelihood's
  for (int d = 0; curved && d < 7; ++d) {
    const Eigen::MatrixXd root =
        Eigen::MatrixXd::NullaryExpr(fields, 2, [&] { return random.normal(); });
    const Eigen::MatrixXd product = root.lazyProduct(root.transpose());
    information.insert(information.end(), product.data(), product.data() + product.size());
    reach.push_back((1 + 2 * random.uniform()) / fields);
  }
  const Curvature curvature{information.data(), reach.data()};
  const FieldProposals proposals{kinds.data(), spreads.data(), curved ? &curvature : nullptr};

  // The whitened fields, their products, and their squared length.
  const auto statistics = [&](const Eigen::MatrixXd& f) {
    const Eigen::MatrixXd z = study.root.lazyProduct(f - study.mean);
    std::vector<double> result(z.data(), z.data() + z.size());
    for (int a = 0; a < 7; ++a) {
      for (int b = 0; b <= a; ++b) result.push_back(z.row(a).dot(z.row(b)));
    }
    result.push_back(z.squaredNorm());
    return result;
  };
  const Interrupt interrupt;
  Pgas pgas(graph, fields, particles, true, interrupt);
  check::Drift drift;
  const int sweeps = 6;
  for (int chain = 0; chain < chains; ++chain) {
    Eigen::MatrixXd f = study.draw(random);
    const auto start = statistics(f);
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      pgas.sweep(study.factors.data(), study, temperature, proposals, random, f.data(),
                 moved.data());
    }
    drift.add(start, statistics(f));
  }
  CHECK_NEAR(drift.worst(), 0, check::Drift::kLimit);
  for (const double count : moved) CHECK(count > 0.02 * chains * sweeps);
}

Weights weights_from(const std::vector<double>& log_weights) {
  std::vector<Doubles> lanes(vectors_for(static_cast<int>(log_weights.size())));
  std::copy(log_weights.begin(), log_weights.end(), scalars(lanes.data()));
  Weights result(static_cast<int>(log_weights.size()));
  result.assign(lanes.data());
  return result;
}

// Drives Future with arbitrary proposals and ancestors, and recomputes its answers from whole
// paths.
void check_ancestor_weights(bool exact) {
  Random random(23, 0);
  const int pools = 90, k = 5, batches = 3, particles = 7, groups = vectors_for(particles);
  const Graph graph = examples::graph(pools, k, random);
  const examples::GaussianStudy study(graph, batches * kLanes, {1, 0.5, 2, 1}, 1, 1, random);
  using Path = std::vector<Doubles>;  // (batch, pool)
  Path reference(batches * pools);
  for (int b = 0; b < batches; ++b)
    simulate(graph, study.factors[b], random, &reference[b * pools]);
  const auto gap = [&](const Path& path, int b, int d) {
    return conditional_mean(graph, study.factors[b], &path[b * pools], d) - path[b * pools + d];
  };

  Lineages lineages(pools, batches, particles);
  Future future(graph, batches, particles, exact);
  lineages.restart();
  future.restart(study.factors.data(), reference.data());
  std::vector<Path> paths(particles, reference);
  std::vector<int> ancestors(groups * kLanes);
  int longest_lag = 0;
  for (int d = 0; d < pools; ++d) {
    const Doubles* gaps = future.look_at(d, lineages);
    for (int n = 0; n < particles; ++n) {
      for (int b = 0; b < batches; ++b) {
        CHECK_NEAR(sum(square(gaps[n * batches + b] - gap(paths[n], b, d))), 0, 1e-22);
      }
    }
    std::vector<Doubles> log_filter(groups);
    for (Doubles& w : log_filter) w = random.normals();
    std::vector<double> log_weights(scalars(log_filter.data()),
                                    scalars(log_filter.data()) + particles);
    const Weights filter = weights_from(log_weights);
    Weights expected = filter;
    double average = 1;
    for (int later = d, lag = 0; later < pools && (exact || average >= 0.01); ++later) {
      const int *first = graph.neighbors(later), *last = first + graph.neighbor_count(later);
      if (std::none_of(first, last, [&](int e) { return e < d; })) continue;
      for (int n = 0; n < particles; ++n) {
        for (int b = 0; b < batches; ++b) {
          log_weights[n] -=
              sum(square(gap(paths[n], b, later)) / study.factors[b].variance[later]) / 2;
        }
      }
      const Weights next = weights_from(log_weights);
      average *= 0.1;
      for (int n = 0; n < particles; ++n) average += 0.9 * std::fabs(next[n] - expected[n]) / 2;
      expected = next;
      longest_lag = std::max(longest_lag, ++lag);
    }
    const Weights& actual = future.ancestor_weights(d, lineages, filter, log_filter.data());
    for (int n = 0; n < particles; ++n) CHECK_NEAR(actual[n], expected[n], 1e-10);

    const std::vector<Path> before = paths;
    for (int n = 0; n < particles; ++n) {
      ancestors[n] = d > 0 && random.uniform() < 0.7 ? random.below(particles) : n;
      paths[n] = before[ancestors[n]];
    }
    Doubles* deviations = lineages.extend(d, ancestors.data());
    for (int e = lineages.settled(); e < d && lineages.settle_next(); ++e) {
      future.settle(e, lineages.deviation(e, 0));
    }
    for (int i = batches; i < particles * batches; ++i) {
      deviations[i] = 0.2 * random.normals();
      paths[i / batches][i % batches * pools + d] += deviations[i];
    }
    future.advance(d, lineages, ancestors.data());
  }
  CHECK(lineages.settled() > pools / 2 && longest_lag > 5);
}

}  // namespace

TEST(pgas_bootstrap_is_invariant) { check_invariance(std::vector<int>(7, kBootstrap), 2, 3, 8000); }
TEST(pgas_random_walk_is_invariant) {
  check_invariance(std::vector<int>(7, kRandomWalk), 2, 3, 8000);
}
TEST(pgas_mgrad_is_invariant) { check_invariance(std::vector<int>(7, kMgrad), 2, 3, 8000); }
TEST(pgas_mixture_is_invariant) {
  const std::vector<int> kinds{kMgrad,     kRandomWalk, kBootstrap, kMgrad,
                               kBootstrap, kRandomWalk, kMgrad};
  check_invariance(kinds, 1, 4, 12000);
  check_invariance(kinds, 5, 10, 2000);
}
TEST(pgas_curved_mgrad_is_invariant) {
  check_invariance(std::vector<int>(7, kMgrad), 2, 3, 8000, true);
  check_invariance(std::vector<int>(7, kMgrad), 5, 10, 2000, true);
}

TEST(pgas_exact_ancestor_weights_equal_those_of_whole_paths) { check_ancestor_weights(true); }
TEST(pgas_lagged_ancestor_weights_equal_those_of_whole_paths) { check_ancestor_weights(false); }

TEST(mgrad_short_form_equals_the_dense_normal) {
  Random random(22, 0);
  for (const int size : {2, 5, 20}) {
    const double c = 0.7, r = 0.3, h = c / (c + r), temperature = 0.4;
    std::vector<Doubles> x(vectors_for(size)), m = x, g = x, short_form = x;
    for (auto* array : {&x, &m, &g}) {
      for (Doubles& v : *array) v = random.normals();
    }
    add_mgrad_weights({x.data(), m.data(), g.data(), 1}, size, h, r, temperature,
                      short_form.data());
    // Given particle n, u ~ Normal(x_n + r g_n, r), and another is Normal((1 - h) m + h u, h r).
    Eigen::MatrixXd covariance = Eigen::MatrixXd::Constant(size - 1, size - 1, h * h * r);
    covariance.diagonal().array() += h * r;
    const auto dense = [&](int n) {
      const double u = scalars(x.data())[n] + r * temperature * scalars(g.data())[n];
      Eigen::MatrixXd residual(size - 1, 1);
      for (int i = 0; i < size; ++i) {
        if (i == n) continue;
        residual(i - (i > n)) = scalars(x.data())[i] - (1 - h) * scalars(m.data())[i] - h * u;
      }
      return -covariance.llt().matrixL().solve(residual).squaredNorm() / 2;
    };
    const double* actual = scalars(short_form.data());
    for (int n = 1; n < size; ++n) CHECK_NEAR(actual[n] - actual[0], dense(n) - dense(0), 1e-12);
  }
}

// Drawing the condition from the weights must give back plain systematic resampling, rotated.
TEST(conditional_resampling_is_systematic_and_unbiased_in_every_slot) {
  Random random(24, 0);
  Weights weights = weights_from({0.3, -1, 1.2, -3, 0});
  const int draws = 100000;
  double frequency[5][5] = {};
  for (int draw = 0; draw < draws; ++draw) {
    int ancestors[5];
    const int first = weights.draw(random);
    weights.resample_given(first, random, ancestors);
    CHECK(ancestors[0] == first);
    for (int n = 0; n < 5; ++n) {
      frequency[n][ancestors[n]] += 1.0 / draws;
      CHECK(std::fabs(std::count(ancestors, ancestors + 5, n) - 5 * weights[n]) < 1);
    }
  }
  for (const auto& slot : frequency) {
    for (int n = 0; n < 5; ++n)
      CHECK_NEAR(slot[n], weights[n], 4.5 * std::sqrt(weights[n] / draws));
  }
}

TEST(weights_that_are_not_finite_count_as_none) {
  CHECK_NEAR(weights_from({NAN, INFINITY, -7, -INFINITY, NAN})[2], 1, 1e-15);
  CHECK_NEAR(weights_from({NAN, INFINITY, NAN})[0], 1, 1e-15);
}

TEST(inner_normals_are_standard_and_uncorrelated) {
  Random random(25, 0);
  std::vector<Doubles> draws(200000);
  Normals(random).fill(static_cast<int>(draws.size()), draws.data());
  const double *z = scalars(draws.data()), n = static_cast<double>(draws.size()) * kLanes;
  for (const double edge : {-3.5, -2.0, -1.0, -0.3, 0.0, 0.5, 1.5, 3.0}) {
    const double p = std::erfc(-edge / std::sqrt(2)) / 2;
    const auto below = std::count_if(z, z + std::size_t(n), [&](double x) { return x < edge; });
    CHECK_NEAR(below / n, p, 4.5 * std::sqrt(p * (1 - p) / n));
  }
  for (int lag = 1; lag <= 4 * kLanes; ++lag) {
    CHECK_NEAR(std::inner_product(z + lag, z + std::size_t(n), z, 0.0), 0, 4.5 * std::sqrt(n));
  }
}
