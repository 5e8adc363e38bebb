#include "check.hpp"
#include "drift.hpp"
#include "joint.hpp"

using namespace haplofield;
using namespace haplofield::published;
using examples::Joint;
using examples::log_densities;
using examples::Theta;

namespace {

const Interrupt never;

}  // namespace

TEST(eta_gradient_matches_finite_differences) {
  Random random(31, 0);
  for (const auto& [markers, k] : {std::pair(3, 20), {1, 4}, {2, 3}, {2, 0}}) {
    const Model model = examples::model(40, markers, k, random);
    Theta theta(model, random);
    const int batches = std::min(2, model.batches());
    std::vector<Factor> factors(batches, Factor(model.graph));
    FactorSlopes slopes = empty_slopes(model.graph);
    std::vector<Doubles> f(2 * 40);
    std::vector<Floats> rough(40);
    Eta eta[2];
    for (int b = 0; b < batches; ++b) {
      eta[b] = model.batch(theta.eta.data(), b);
      load_batch(theta.f.data(), model.fields(), 40, b, &f[40 * b]);
    }
    Differentiator(model.graph, never)(batches, eta, factors.data(), &slopes);
    EtaDensity density[2];
    eta_density(model.graph, batches, factors.data(), slopes, f.data(), rough.data(), density);
    for (int i = 0; i < 4 * std::min(model.fields(), 2 * kLanes); ++i) {
      const int j = i / 4;
      const auto at = [&](double shift) {
        Theta shifted = theta;
        shifted.eta[i] *= std::exp(shift);
        return log_densities(model, shifted)[j];
      };
      const EtaDensity& actual = density[j / kLanes];
      CHECK_NEAR(actual.gradient[i % 4][j % kLanes], (at(1e-5) - at(-1e-5)) / 2e-5, 1e-4);
      CHECK_NEAR(actual.value[j % kLanes] - 20 * (1 + kLogTwoPi), at(0), 1e-10);
    }
  }
}

TEST(mean_gradient_matches_finite_differences) {
  Random random(32, 0);
  for (const bool overdispersed : {true, false}) {
    const Model model = examples::model(11, 3, 3, random, overdispersed);
    const Theta theta(model, random);
    MeanMala mala(model);
    std::vector<double> position = theta.coefficients;
    position.push_back(3);
    std::vector<double> gradient(position.size()), unused(position.size());
    mala.target(position.data(), theta.f.data(), 0.3, gradient.data());
    for (std::size_t i = 0; i < position.size(); ++i) {
      const auto at = [&](double shift) {
        std::vector<double> shifted = position;
        shifted[i] += shift;
        return mala.target(shifted.data(), theta.f.data(), 0.3, unused.data());
      };
      CHECK_NEAR(gradient[i], (at(1e-5) - at(-1e-5)) / 2e-5, 1e-6);
    }
  }
}

TEST(count_likelihood_is_the_models_likelihood) {
  Random random(33, 0);
  for (const double kappa : {0.01, 3.0, 500.0, 1e9}) {
    const Model model = examples::model(60, 3, 3, random, kappa != 3);
    const Theta theta(model, random);
    CountLikelihood likelihood(model);
    likelihood.condition_on(theta.coefficients.data(), kappa);
    std::vector<double> gradient(theta.f.size());
    likelihood.gradient(theta.f.data(), gradient.data());
    double total = 0;
    for (int d = 0; d < 60; ++d) {
      Doubles f[16] = {}, slopes[16], alone[2], with_slopes[2];
      for (int j = 0; j < 7; ++j)
        f[j] = 6 * random.normals(), f[8 + j] = broadcast(theta.f[60 * j + d]);
      likelihood.at_pool(d, 2, 8, f, alone, nullptr);
      likelihood.at_pool(d, 2, 8, f, with_slopes, slopes);
      for (int i = 0; i < 2 * kLanes; ++i)
        CHECK_NEAR(scalars(alone)[i], scalars(with_slopes)[i], 1e-10);
      for (int j = 0; j < 7; ++j) CHECK_NEAR(slopes[8 + j][1], gradient[60 * j + d], 1e-10);
      total += alone[1][0];
    }
    std::vector<Doubles> g(model.groups() * 7);
    grouped_values(model, theta.coefficients.data(), theta.f.data(), g.data());
    CHECK_NEAR(
        total,
        Likelihood(model.basis, model.counts)(g.data(), {kappa}) - model.counts.log_coefficients(),
        1e-8);
  }
}

TEST(eta_mala_is_invariant) {
  Random random(34, 0);
  Joint joint(3, random);
  EtaMala mala(joint.model, joint.center.data(), never);
  check::Drift drift;
  std::vector<double> acceptance(7);
  for (int chain = 0; chain < 3000; ++chain) {
    joint.draw_theta(random);
    const auto start = joint.eta_statistics();
    mala.start(joint.theta.eta.data());
    for (int step = 0; step < 8; ++step) {
      mala.step(joint.theta.view(), joint.roots.data(), random, acceptance.data());
    }
    drift.add(start, joint.eta_statistics());
  }
  CHECK_NEAR(drift.worst(), 0, check::Drift::kLimit);
  for (const double total : acceptance) CHECK_NEAR(total / 24000, 0.65, 0.25);
}

// A step must not be able to tell a factor that was kept from one that was computed afresh.
TEST(eta_mala_keeps_the_factor_of_what_it_accepted) {
  Random random(35, 0);
  Joint joint(4, random);
  joint.draw_theta(random);
  Theta other = joint.theta;
  Random same = random;
  EtaMala keeping(joint.model, joint.center.data(), never),
      fresh(joint.model, joint.center.data(), never);
  std::vector<double> acceptance(15);
  keeping.start(joint.theta.eta.data());
  for (int step = 0; step < 10; ++step) {
    keeping.step(joint.theta.view(), joint.roots.data(), random, acceptance.data());
    fresh.start(other.eta.data());
    fresh.step(other.view(), joint.roots.data(), same, acceptance.data());
    CHECK(joint.theta.eta == other.eta);
  }
}

TEST(mean_mala_is_invariant) {
  Random random(36, 0);
  Joint joint(2, random);
  MeanMala mala(joint.model);
  check::Drift drift;
  double acceptance = 0;
  for (int chain = 0; chain < 4000; ++chain) {
    joint.draw_theta(random);
    joint.draw_counts(random);
    const auto start = joint.mean_statistics();
    for (int step = 0; step < 8; ++step) {
      acceptance += mala.step(joint.theta.view(), joint.scales.data(), Joint::kTemperature, random);
    }
    drift.add(start, joint.mean_statistics());
  }
  CHECK_NEAR(drift.worst(), 0, check::Drift::kLimit);
  CHECK_NEAR(acceptance / 32000, 0.6, 0.35);
}

// Geweke (2004): drawing y given θ and mutating θ given y, in turn, must keep their joint law.
TEST(published_kernel_passes_the_geweke_test) {
  Random random(37, 0);
  Joint joint(2, random);
  const int kinds[5] = {kMgrad, kBootstrap, kRandomWalk, kMgrad, kBootstrap};
  const std::vector<double> spreads(15, 0.15);
  const Plan plan{Joint::kTemperature,    2, false, joint.roots.data(), joint.scales.data(),
                  {kinds, spreads.data()}};
  double eta[3], mean, moved[5];
  check::Drift drift;
  for (int chain = 0; chain < 2500; ++chain) {
    joint.draw_theta(random);
    std::vector<double> start;
    for (int turn = 0; turn < 5; ++turn) {
      joint.draw_counts(random);
      if (turn == 0) start = joint.all_statistics();
      Mutation(joint.model, joint.center.data(), 6, true, never)(joint.theta.view(), plan, random,
                                                                 {eta, &mean, moved, nullptr});
    }
    drift.add(start, joint.all_statistics());
  }
  CHECK_NEAR(drift.worst(), 0, check::Drift::kLimit);
}
