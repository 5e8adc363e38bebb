#include "check.hpp"
#include "drift.hpp"
#include "haplofield/published/geometry.hpp"
#include "joint.hpp"

using namespace haplofield;
using namespace haplofield::published;
using examples::Joint;

namespace {

const Interrupt never;

using Statistics = std::vector<double>;

Statistics operator+(Statistics a, const Statistics& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

// The joint law, with arbitrary proposals for every amended move: all must be exact.
struct Amended : Joint {
  Amended(int markers, Random& random) : Joint(markers, random), density(model) {
    const int fields = model.fields();
    for (int i = 0; i < EtaWalks::kRidges * fields * 4; ++i) {
      ridges.push_back((i % 4 == 2 + i / (4 * fields) ? 0.4 : 0) + 0.06 * random.normal());
    }
    std::vector<double> matrices;
    for (int i = 0; i < 5 * fields * fields; ++i) {
      const bool diagonal = i / fields % fields == i % fields;
      matrices.push_back(diagonal ? random.uniform() : 0.15 * random.normal());
      information.push_back(diagonal ? 2 : 1);
    }
    gains = batchd_columns(matrices.data(), 5, fields);
    steps.assign(fields, 0.7);
    std::vector<Latent> directions(5);
    for (Latent& direction : directions) {
      for (double& x : theta.f) x = 0.2 * random.normal();
      for (double& x : theta.coefficients) x = 0.2 * random.normal();
      density.load(theta.view(), direction);
    }
    patterns.emplace(directions);
  }

  // Draws θ and y, and returns the position of θ.
  Position draw(Random& random) {
    draw_theta(random);
    draw_counts(random);
    factors = fresh_factors();
    Position at{theta.view(), {}, factors.data(), log_likelihood(), kTemperature};
    density.load(at.particle, at.x);
    return at;
  }

  std::vector<Factor> fresh_factors() const {
    std::vector<Factor> result(model.batches(), Factor(model.graph));
    Factorizer factorize(model.graph);
    for (int b = 0; b < model.batches(); ++b) {
      factorize(model.batch(theta.eta.data(), b), result[b]);
    }
    return result;
  }

  Statistics of_fields() const {
    Statistics result = examples::log_densities(model, theta);
    result.push_back(std::accumulate(result.begin(), result.end(), 0.0));
    for (const double x : theta.f) result.insert(result.end(), {std::asinh(x), std::log1p(x * x)});
    return result;
  }

  Statistics of_coefficients() const {
    Statistics result{0};
    for (const double c : theta.coefficients) {
      result.insert(result.end(), {c, c * c});
      result[0] += c * c;
    }
    return result;
  }

  // Of one of the four parameters, over all fields.
  Statistics of_eta(int i) const {
    const Priors& priors = model.priors;
    const double usual = priors.phi_shape[i] * priors.phi_scale[i] / priors.eta_shape[i];
    Statistics result{0, 0};
    for (int j = 0; j < model.fields(); ++j) {
      const double x = std::log(theta.eta[4 * j + i] / usual);
      result[0] += x, result[1] += x * x;
    }
    return result;
  }

  Amendments required_moves() const {
    return {model.priors.log_kappa_mean, model.priors.log_kappa_sd, 1.2};
  }

  LatentDensity density;
  std::vector<Factor> factors;
  std::vector<double> ridges, steps, information;
  std::vector<Doubles> gains;
  std::optional<Patterns> patterns;
};

// move(position) returns its acceptance. It must also keep the factors and the likelihood in step.
template <class Move, class Measure>
void check_invariance(Amended& joint, Random& random, int chains, Move move, Measure measure) {
  check::Drift drift;
  const int steps = 6;
  double acceptance = 0;
  for (int chain = 0; chain < chains; ++chain) {
    Position at = joint.draw(random);
    const Statistics start = measure();
    for (int step = 0; step < steps; ++step) acceptance += move(at);
    joint.density.store(at.x, at.particle);
    drift.add(start, measure());

    CHECK_NEAR(at.log_likelihood, joint.log_likelihood(), 1e-7);
    const std::vector<Factor> fresh = joint.fresh_factors();
    for (int j = 0; j < joint.model.fields(); ++j) {
      const Factor &kept = at.factors[j / kLanes], &due = fresh[j / kLanes];
      CHECK_NEAR(kept.variance[4][j % kLanes] / due.variance[4][j % kLanes], 1, 1e-6);
      CHECK_NEAR(kept.weights.back()[j % kLanes], due.weights.back()[j % kLanes], 1e-6);
    }
  }
  CHECK_NEAR(drift.worst(), 0, check::Drift::kLimit);
  CHECK(acceptance > 0.2 * chains * steps);
}

void check_carrying(EtaWalks::Scaled what) {
  Random random(44, what);
  Amended joint(3, random);
  EtaWalks walks(joint.density);
  const auto move = [&](Position& at) {
    double rates[7] = {};
    walks.carrying_fields(at, what, joint.gains.data(), joint.steps.data(), random, rates);
    return std::accumulate(rates, rates + 7, 0.0) / 7;
  };
  check_invariance(joint, random, 8000, move, [&] {
    return joint.of_fields() + joint.of_eta(1) + Statistics{joint.log_likelihood()};
  });
}

}  // namespace

TEST(amended_regression_is_invariant_and_keeps_the_logits) {
  Random random(41, 0);
  Amended joint(3, random);
  Regression regression(joint.density);
  const auto move = [&](Position& at) {
    for (int b = 0; b < joint.model.batches(); ++b) {
      regression.condition_on(b, at.factors[b]);
      regression.move(&at.x[b * joint.density.stride()], &random);
    }
    return 1;
  };
  check_invariance(joint, random, 2000, move,
                   [&] { return joint.of_fields() + joint.of_coefficients(); });
}

TEST(amended_kappa_walk_is_invariant) {
  Random random(42, 0);
  Amended joint(2, random);
  AmendedMoves moves(joint.model);
  const auto move = [&](Position& at) {
    double rate = 0;
    moves(at.particle, at.factors, at.temperature, joint.required_moves(), Amendments::kMala,
          random, {&rate, nullptr, nullptr, nullptr, nullptr});
    joint.density.load(at.particle, at.x);
    at.log_likelihood = joint.density.log_likelihood(at.x, joint.theta.kappa);
    return rate;
  };
  check_invariance(joint, random, 3000, move, [&] { return joint.mean_statistics(); });
}

TEST(amended_ridge_walk_is_invariant) {
  Random random(43, 0);
  Amended joint(3, random);
  EtaWalks walks(joint.density);
  const auto move = [&](Position& at) {
    return walks.along_ridges(at, joint.ridges.data(), random);
  };
  check_invariance(joint, random, 3000, move, [&] {
    Statistics result = joint.eta_statistics() + joint.of_eta(2) + joint.of_eta(3);
    for (const double x : joint.theta.phi) result.push_back(std::log(x));
    return result;
  });
}

TEST(amended_size_walk_is_invariant) { check_carrying(EtaWalks::kSize); }
TEST(amended_noise_walk_is_invariant) { check_carrying(EtaWalks::kNoise); }

TEST(amended_pattern_mala_is_invariant) {
  Random random(45, 0);
  Amended joint(3, random);
  PatternMala mala(joint.density);
  const auto move = [&](Position& at) { return mala.move(at, *joint.patterns, 0.8, random); };
  check_invariance(joint, random, 2000, move, [&] {
    return joint.of_fields() + joint.of_coefficients() + Statistics{joint.log_likelihood()};
  });
}

// Geweke (2004): drawing y given θ and mutating θ given y, in turn, must keep their joint law.
TEST(amended_kernel_passes_the_geweke_test) {
  Random random(46, 0);
  Amended joint(2, random);
  Amendments amendments = joint.required_moves();
  amendments.ridges = joint.ridges.data();
  amendments.gains = joint.gains.data();
  amendments.size_steps = amendments.noise_steps = joint.steps.data();
  amendments.patterns = &*joint.patterns, amendments.pattern_step = 0.8;
  const std::vector<double> reach(5, 0.6);
  const Curvature curvature{joint.information.data(), reach.data()};
  const Plan plan{Joint::kTemperature, 3,       false,
                  joint.roots.data(),  nullptr, {nullptr, nullptr, &curvature},
                  &amendments};
  double eta[3], mean, moved[5], information[48], kappa, ridges, patterns, size[3], noise[3];
  const Rates rates{eta,     &mean,       moved,
                    nullptr, information, {&kappa, &ridges, &patterns, size, noise}};
  const auto statistics = [&] {
    return joint.all_statistics() + joint.of_fields() + joint.of_eta(0) + joint.of_eta(1) +
           joint.of_eta(2) + joint.of_eta(3);
  };
  check::Drift drift;
  for (int chain = 0; chain < 8000; ++chain) {
    joint.draw_theta(random);
    Statistics start;
    for (int turn = 0; turn < 4; ++turn) {
      joint.draw_counts(random);
      if (turn == 0) start = statistics();
      Mutation(joint.model, joint.center.data(), 4, true, never)(joint.theta.view(), plan, random,
                                                                 rates);
    }
    drift.add(start, statistics());
  }
  CHECK_NEAR(drift.worst(), 0, check::Drift::kLimit);
}
