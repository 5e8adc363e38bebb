#include "check.hpp"
#include "examples.hpp"
#include "haplofield/hmc/chain.hpp"

using namespace haplofield;
using namespace haplofield::hmc;

namespace {

struct Study {
  Study(Model model_, Random& random)
      : model(std::move(model_)), cache(model.graph), theta(model, random) {
    examples::Theta other(model, random);
    transport = learn_transport(model, cache, {theta.view(), other.view()}, {});
  }

  // A line for each axis, or one for all if the fields share their factor.
  std::vector<Line> lines(double spacing) const {
    const int size = Layout(model).size();
    std::vector<double> mass(size * size);
    for (int i = 0; i < size; ++i) mass[i * size + i] = 100;
    std::vector<Axis> axes{{{0, 1, 0, 0}, spacing},
                           {{0, 0, 1, 0}, spacing},
                           {{0.5, 0, 0, 1}, spacing},
                           {{0, 0, 0, 0, 1}, spacing}};
    axes.resize(model.parameters() - 1);
    if (model.has_one_factor()) return {{axes, mass}};
    std::vector<Line> each;
    for (const Axis& axis : axes) each.push_back({{axis}, mass});
    return each;
  }

  Target bridge(Random& random) const {
    const Layout layout(model);
    const int size = model.parameters() * model.fields() + layout.size() - layout.coefficient(0, 0);
    Target target{0.4, {std::vector<double>(size), std::vector<double>(size * size, 0.1)}};
    for (int i = 0; i < size; ++i)
      target.reference.mean[i] = random.normal(), target.reference.precision[i * size + i] = 2;
    return target;
  }

  Model model;
  FactorCache cache;
  examples::Theta theta;
  Transport transport;
};

// One vector of fields with a lane to spare, and several vectors; their own factors, and one.
template <class Body>
void for_each_study(Body body) {
  Random random(5, 0);
  const auto with = [&](Model model) {
    Study study(std::move(model), random);
    body(study, study.model, random);
  };
  for (const auto& [markers, k] :
       {std::pair(2, 4), std::pair(4, 3), std::pair(1, 0), std::pair(1, 9)}) {
    with(examples::model(13, markers, k, random));
  }
  with(examples::surveillance(13, {4}, 8, random));
  with(examples::surveillance(13, {3, 2, 6, 3}, 4, random));
  Model walking = examples::surveillance(13, {3, 2}, 6, random, true, examples::walk());
  with(walking);
  walking.priors.shared = false;
  with(walking);
  with(examples::with_clones(examples::surveillance(13, {3, 2, 2}, 5, random), random));
  with(examples::with_clones(examples::model(13, 4, 3, random, false), random));
  with(examples::with_clones(examples::model(13, 2, 3, random), random, false));
}

}  // namespace

TEST(hmc_coordinates_lead_back_to_the_same_point) {
  for_each_study([](Study& study, const Model& model, Random&) {
    CHECK(!study.transport.gains.empty());
    const PackedTransport<Doubles> packed_transport(model, study.transport);
    const PoolRates<Doubles> rates(model, study.transport);
    Coordinates coordinates(model, packed_transport, rates, study.cache);
    Point point(model), back(model);
    coordinates.load(study.theta.view(), point);
    coordinates.load(study.theta.view(), back);
    std::fill(back.f.begin(), back.f.end(), Doubles{});
    std::vector<Floats> z = Phase(model).z;
    const double energy = coordinates.to_z(point, z.data());
    CHECK_NEAR(coordinates.from_z(z.data(), back), energy, 1e-4);
    CHECK_NEAR(back.log_likelihood, point.log_likelihood, 1e-3);
    for (std::size_t i = 0; i < point.f.size(); ++i) {
      CHECK_NEAR(sum(square(back.f[i] - point.f[i])), 0, 1e-10);
    }
  });
}

TEST(a_point_has_the_factors_of_each_field_and_a_patch_the_change_in_their_density) {
  for_each_study([](Study& study, const Model& model, Random& random) {
    Point point(model);
    load_values(model, study.theta.view(), point);
    PointFactorizer(model, study.cache)(point);
    const Patch patch(model, PoolIndex(model), {7, 2, 12, 3, 0});
    Factor factor(model.graph);
    for (int b = 0; b < model.batches(); ++b) {
      Factorizer(model.graph)(model.batch(point.eta.data(), b), factor);
      const Doubles* f = &point.f[std::size_t(b) * model.pools()];
      std::vector<Doubles> moved(f, f + model.pools()), x(patch.pools.size());
      const Quadratic prior = prior_of_patch(model, patch, point, b);
      Doubles change{};
      for (std::size_t i = 0; i < x.size(); ++i) moved[patch.pools[i]] += x[i] = random.normals();
      for (std::size_t i = 0; i < x.size(); ++i) {
        change += prior.slope[i] * x[i];
        for (std::size_t r = 0; r < x.size(); ++r)
          change += x[i] * prior.curvature[i][r] * x[r] / 2;
      }
      const Doubles fall =
          log_density(model.graph, factor, f) - log_density(model.graph, factor, moved.data());
      for (int lane = 0; lane < fields_in_batch(model.fields(), b); ++lane) {
        CHECK_NEAR(change[lane], fall[lane], 1e-8 * (1 + std::abs(fall[lane])));
        for (int d = 0; d < model.pools(); ++d) {
          CHECK_NEAR(point.variance(b, d)[lane] / factor.variance[d][lane], 1, 1e-10);
        }
      }
    }
  });
}

TEST(the_approximate_gradient_matches_finite_differences_of_the_exact_energy) {
  for_each_study([](Study& study, const Model& model, Random& random) {
    const Proposal proposal(model, study.transport, study.lines(0.004));
    for (const Target& target : {Target{}, study.bridge(random)}) {
      Potential potential(model, study.cache, proposal, target);
      for (const Line& line : proposal.lines) {
        Point point(model);
        Phase position(model), momentum(model);
        potential.coordinates().load(study.theta.view(), point);
        potential.start(line, point, position);
        for (double& x : position.parameters) x += 0.02 * random.normal();
        const std::vector<double> gradient = potential.kick(position, 1, momentum.z.data());
        const auto check_slope = [&](auto& x, double found) {
          const auto was = x, up = x += 0.002f;
          const double above = potential.arrive(position, point).total;
          const auto down = x -= 0.004f;
          const double slope = (above - potential.arrive(position, point).total) / (up - down);
          x = was;
          CHECK_NEAR(found, slope, 0.04 + 0.015 * std::abs(slope));
        };
        for (std::size_t i = 0; i < gradient.size(); ++i)
          check_slope(position.parameters[i], gradient[i]);
        const std::size_t width = vectors_for<Floats>(model.fields());
        for (int slot = 0; slot < model.pools() && model.learns_clones(); ++slot) {
          float& z = scalars(&position.z[model.pools() * width])[slot];
          check_slope(z, z - scalars(&momentum.z[model.pools() * width])[slot]);
        }
        for (std::size_t d = 0; d < model.pools() * width; d += width) {
          const int j = random.below(model.fields());
          float& z = scalars(&position.z[d])[j];
          check_slope(z, z - scalars(&momentum.z[d])[j]);
        }
      }
    }
  });
}

TEST(hmc_moves_with_fine_steps_keep_their_energy_and_their_likelihood) {
  for_each_study([](Study& study, const Model& model, Random& random) {
    Proposal proposal(model, study.transport, study.lines(0.02));
    for (int count = 0; count < 6 && model.counts.family().fallible; ++count) {
      const int pool = model.counts.list()[count].pool;
      proposal.outlier_moves.push_back({count, {pool, (pool + 5) % 13}, {1, 1}, 20});
    }
    const Interrupt interrupt;
    const Target target;
    Chain chain(model, study.cache, proposal, target, interrupt);
    chain.load(study.theta.view());
    std::vector<double> curvature(square(Layout(model).size()));
    double acceptance = 0;
    for (int line = 0; line < int(proposal.lines.size()); ++line) {
      const Outcome outcome = chain.move({line, 0.001, 200}, random, curvature.data());
      CHECK(!outcome.diverged && std::isfinite(outcome.energy));
      acceptance += outcome.acceptance / double(proposal.lines.size());
    }
    CHECK(acceptance > 0.98);
    const auto before = study.theta.eta;
    const double log_likelihood = chain.log_likelihood();
    chain.store(study.theta.view(), random);
    for (std::size_t i = 0; i < before.size(); ++i) CHECK(study.theta.eta[i] != before[i]);
    chain.load(study.theta.view());
    CHECK_NEAR(chain.log_likelihood(), log_likelihood, 1e-8);
  });
}

TEST(hmc_trajectories_that_diverge_are_rejected) {
  for_each_study([](Study& study, const Model& model, Random& random) {
    const Proposal proposal(model, study.transport, study.lines(0.02));
    const Interrupt interrupt;
    const Target target;
    Chain chain(model, study.cache, proposal, target, interrupt);
    chain.load(study.theta.view());
    std::vector<double> curvature(square(Layout(model).size()));
    for (int i = 0; i < 5; ++i) {
      const Outcome outcome = chain.move({0, 30, 20}, random, curvature.data());
      CHECK(outcome.diverged && outcome.acceptance == 0);
    }
  });
}
