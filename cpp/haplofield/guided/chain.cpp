#include "haplofield/guided/chain.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <utility>

#include "haplofield/guided/mean_draw.hpp"

namespace haplofield::guided {

namespace {

constexpr int kCurvatureSamples = 12;  // in a trajectory, roughly
constexpr double kBathFriction = 0.15, kTimeBetweenBaths = 1.5;

using Vector = Eigen::Map<Eigen::VectorXd>;

Vector mapped(std::vector<double>& x) { return {x.data(), Eigen::Index(x.size())}; }

// L with L Lᵀ = mass. The parameters' momentum p is standard normal, and their velocity is L⁻ᵀ p.
auto mass_root(const Line& line, int size) {
  return Eigen::Map<const Eigen::MatrixXd>(line.mass.data(), size, size);
}

}  // namespace

Chain::Chain(const Model& model, Store& store, const Proposal& proposal, const Target& target,
             const Interrupt& interrupt)
    : model_(model),
      proposal_(proposal),
      target_(target),
      interrupt_(interrupt),
      layout_(model),
      landscape_(model, store, proposal, target),
      current_(model),
      proposed_(model),
      position_(model),
      momentum_(model),
      change_(layout_.size()) {}

void Chain::store(const Particle& particle, Random& random) {
  landscape_.coordinates().store(current_, particle);
  draw_phi(model_.priors, particle.eta, random, particle.phi);
}

// Keeps this share of z's momentum and draws the rest. Returns the kinetic energy gained.
double Chain::bathe(double kept, Random& random) {
  const int stride = vectors_for<Floats>(model_.fields()) * kLanesOf<Floats>;
  const double fresh = std::sqrt(1 - square(kept));
  float* p = scalars(momentum_.z.data());
  double gain = 0;
  const auto refresh = [&](int n) {
    for (int j = 0; j < n; ++j) {
      const double before = p[j];
      p[j] = static_cast<float>(kept * before + fresh * random.normal());
      gain += square(double{p[j]}) - square(before);
    }
  };
  for (int d = 0; d < model_.pools(); ++d, p += stride) refresh(model_.fields());
  if (model_.learns_clones()) refresh(model_.pools());
  return gain / 2;
}

void Chain::draw_momentum(Random& random) {
  std::fill(momentum_.z.begin(), momentum_.z.end(), Floats{});
  bathe(0, random);
  for (double& x : momentum_.parameters) x = random.normal();
}

double Chain::kinetic_energy() const {
  double total = momentum_.half_square_of_z();
  for (const double p : momentum_.parameters) total += p * p / 2;
  return total;
}

void Chain::kick(const Line& line, double step) {
  Vector gradient = mapped(landscape_.kick(position_, step, momentum_.z.data()));
  mass_root(line, layout_.size()).triangularView<Eigen::Lower>().solveInPlace(gradient);
  mapped(momentum_.parameters) -= step * gradient;
}

// Fails where a size or shape leaps or is NaN. That holds of a step in both directions or in
// neither, so giving up there keeps the balance.
bool Chain::drift(const Line& line, double step) {
  Vector change = mapped(change_);
  change = step * mapped(momentum_.parameters);
  mass_root(line, layout_.size()).transpose().triangularView<Eigen::Upper>().solveInPlace(change);
  if (!(change.head(layout_.coefficient(0, 0)).array().abs() < 2).all()) return false;
  mapped(position_.parameters) += change;
  // The rotation as three shears, which keep volume exactly whatever the rounding of their slopes.
  const auto sine = static_cast<float>(std::sin(step));
  const auto half_tangent = static_cast<float>(std::tan(step / 2));
  Floats *z = position_.z.data(), *p = momentum_.z.data();
  for (std::size_t i = 0, n = position_.z.size(); i < n; ++i) {
    const Floats between = p[i] - half_tangent * z[i], moved = z[i] + sine * between;
    z[i] = moved, p[i] = between - half_tangent * moved;
  }
  return true;
}

// Returns the heat that the baths gave, or NaN on failure. They fall in the middle of drifts, from
// a random one on, so the reverse of a trajectory is as likely to have them where it does.
double Chain::integrate(const Line& line, double step, int steps, Random& random) {
  const int period = 1 + static_cast<int>(std::fmin(kTimeBetweenBaths / proposal_.step, 1e6));
  const int phase = random.below(period);
  double heat = 0;
  slopes_.clear();
  kick(line, step / 2);
  for (int i = 1; i <= steps; ++i) {
    interrupt_.check();
    const bool bathes = model_.has_one_factor() && i % period == phase;
    if (bathes) {
      if (!drift(line, step / 2)) return NAN;
      heat += bathe(std::exp(-kBathFriction * step * period), random);
    }
    if (!drift(line, bathes ? step / 2 : step)) return NAN;
    kick(line, i < steps ? step : step / 2);
    if (i % (1 + steps / kCurvatureSamples) > 0) continue;
    const std::vector<double>& slope = landscape_.field_gradient();
    slopes_.insert(slopes_.end(), slope.begin(), slope.end());
  }
  return heat;
}

void Chain::travel(const Line& line, Random& random, Tally& tally) {
  // Short steps now and then free a chain from a stiff corner; varied lengths break periodicity.
  const double step = proposal_.step * (1 - square(square(random.uniform())) * 0.85);
  const int steps = 1 + static_cast<int>(proposal_.steps * (0.5 + random.uniform()));
  const Energy before = landscape_.start(line, current_, position_);
  gap_ = before.gap;
  draw_momentum(random);
  const double total = before.total + kinetic_energy();

  tally.trajectories += 1;
  if (!std::isfinite(total)) return;
  const double heat = integrate(line, step, steps, random);
  if (!std::isfinite(heat)) return;
  const Energy after = landscape_.arrive(position_, proposed_);
  const double error = after.total + kinetic_energy() - total - heat;
  const double acceptance = acceptance_probability(-error / proposal_.tolerance);
  if (acceptance == 0) return;
  tally.acceptance += acceptance;
  const Eigen::Index size = layout_.size(), samples = Eigen::Index(slopes_.size()) / size;
  Eigen::Map<Eigen::MatrixXd>(tally.curvature.data(), size, size)
      .selfadjointView<Eigen::Upper>()
      .rankUpdate(Eigen::Map<Eigen::MatrixXd>(slopes_.data(), size, samples),
                  acceptance / double(samples));
  if (random.uniform() >= acceptance) return;
  std::swap(current_, proposed_);
  gap_ = after.gap;
}

void Chain::move(const Line& line, Random& random, Tally& tally) {
  interrupt_.check();
  if (proposal_.steps > 0) travel(line, random, tally);
  if (target_.share < 1 || !std::isfinite(current_.log_likelihood)) return;
  if (proposal_.draws_coefficients) draw_coefficients(model_, current_, random);
  run_switches(model_, proposal_.index, proposal_.switches, target_.temperature, current_, random);
}

}  // namespace haplofield::guided
