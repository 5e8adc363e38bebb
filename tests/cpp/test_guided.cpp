#include "check.hpp"
#include "examples.hpp"
#include "haplofield/guided/chain.hpp"

using namespace haplofield;
using namespace haplofield::guided;

namespace {

// One vector of fields with a lane to spare, and several vectors.
template <class Body>
void for_each_study(Body body) {
  Random random(5, 0);
  for (const auto& [markers, k] : {std::pair(2, 4), std::pair(4, 3), std::pair(1, 0)}) {
    const Model model = examples::model(13, markers, k, random);
    examples::Theta theta(model, random), other(model, random);
    body(model, theta, learn_guide(model, {theta.view(), other.view()}, 1), random);
  }
}

Line line(const Model& model, std::array<double, 4> direction) {
  const int size = Layout(model).size();
  std::vector<double> mass(size * size);
  for (int i = 0; i < size; ++i) mass[i * size + i] = 100;
  return {direction, 0.02, mass};
}

}  // namespace

TEST(guided_coordinates_lead_back_to_the_same_point) {
  for_each_study([](const Model& model, examples::Theta& theta, const Guide& guide, Random&) {
    CHECK(!guide.gains.empty());
    const PackedGuide<Doubles> packed_guide(model, guide);
    Factorizer factorizer(model.graph);
    Coordinates coordinates(model, packed_guide, factorizer);
    Point point(model);
    coordinates.load(theta.view(), point);
    Point back = point;
    std::fill(back.f.begin(), back.f.end(), Doubles{});
    std::vector<Floats> z(model.pools() * vectors_for<Floats>(model.fields()));
    const double energy = coordinates.to_z(point, z.data());
    CHECK_NEAR(coordinates.from_z(z.data(), back), energy, 1e-4);
    CHECK_NEAR(back.log_likelihood, point.log_likelihood, 1e-3);
    for (std::size_t i = 0; i < point.f.size(); ++i) {
      CHECK_NEAR(sum(square(back.f[i] - point.f[i])), 0, 1e-10);
    }
  });
}

TEST(guided_trajectories_with_fine_steps_keep_their_energy) {
  for_each_study(
      [](const Model& model, examples::Theta& theta, const Guide& guide, Random& random) {
        const std::vector<Line> lines{line(model, {0, 1, 0, 0}), line(model, {0, 0, 1, 0}),
                                      line(model, {0.5, 0, 0, 1})};
        const Proposal proposal(model, guide, lines, 0.7, 0.001, 200);
        const Interrupt interrupt;
        Chain chain(model, proposal, interrupt);
        chain.load(theta.view());
        Tally tally(model);
        for (const Line& next : proposal.lines) chain.move(next, random, tally);
        CHECK(tally.acceptance > 0.98 * tally.trajectories);
        const auto before = theta.eta;
        chain.store(theta.view(), random);
        for (std::size_t i = 0; i < before.size(); ++i) CHECK(theta.eta[i] != before[i]);
      });
}

TEST(guided_trajectories_that_diverge_are_rejected) {
  for_each_study(
      [](const Model& model, examples::Theta& theta, const Guide& guide, Random& random) {
        const Proposal proposal(model, guide, {line(model, {0, 1, 0, 0})}, 1, 30, 20);
        const Interrupt interrupt;
        Chain chain(model, proposal, interrupt);
        chain.load(theta.view());
        Tally tally(model);
        for (int i = 0; i < 5; ++i) chain.move(proposal.lines[0], random, tally);
        CHECK(tally.acceptance == 0);
      });
}
