#include "haplofield/hmc/chain.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <utility>

#include "haplofield/hmc/constants.hpp"
#include "haplofield/hmc/mean_draw.hpp"

namespace haplofield::hmc {

namespace {

using Vector = Eigen::Map<Eigen::VectorXd>;
using Matrix = Eigen::Map<Eigen::MatrixXd>;

Vector mapped(std::vector<double>& x) { return {x.data(), Eigen::Index(x.size())}; }

}  // namespace

Chain::Chain(const Model& model, FactorCache& cache, const Proposal& proposal, const Target& target,
             const Interrupt& interrupt)
    : model_(model),
      proposal_(proposal),
      target_(target),
      interrupt_(interrupt),
      layout_(model),
      potential_(model, cache, proposal, target),
      current_(model),
      proposed_(model),
      position_(model),
      momentum_(model),
      change_(layout_.size()) {}

void Chain::store(const Particle& particle, Random& random) {
  potential_.coordinates().store(current_, particle);
  draw_phi(model_.priors, particle.eta, random, particle.phi);
}

double Chain::kinetic_energy() const {
  double total = momentum_.half_square_of_z();
  for (const double p : momentum_.parameters) total += p * p / 2;
  return total;
}

// The parameters' momentum p is standard normal, and their velocity is L⁻ᵀ p, with L Lᵀ = mass.
void Chain::kick(const Line& line, double step) {
  Vector gradient = mapped(potential_.kick(position_, step, momentum_.z.data()));
  line.divide_by_root(gradient.data());
  mapped(momentum_.parameters) -= step * gradient;
}

// Fails where a size or shape leaps or is NaN. That holds of a step in both directions or in
// neither, so giving up there keeps the balance.
bool Chain::drift(const Line& line, double step) {
  Vector change = mapped(change_);
  change = step * mapped(momentum_.parameters);
  line.divide_by_transposed_root(change.data());
  if (!(change.head(layout_.coefficient(0, 0)).array().abs() < kDivergentLeap).all()) return false;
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

// Returns the energy that the refreshments added, or NaN on failure. They fall in the middle of
// drifts, from a random one on, so the reverse of a trajectory is as likely to have them where it
// does.
double Chain::integrate(const Move& move, Random& random) {
  const Line& line = proposal_.lines[move.line];
  const double step = move.step;
  const int period = 1 + static_cast<int>(std::fmin(kTimeBetweenRefreshments / step, 1e6));
  const int phase = random.below(period);
  double added = 0;
  slopes_.clear();
  kick(line, step / 2);
  for (int i = 1; i <= move.steps; ++i) {
    interrupt_.check();
    const bool refreshes = model_.has_one_factor() && i % period == phase;
    if (refreshes) {
      if (!drift(line, step / 2)) return NAN;
      added += momentum_.refresh_z(model_, std::exp(-kFriction * step * period), random);
    }
    if (!drift(line, refreshes ? step / 2 : step)) return NAN;
    kick(line, i < move.steps ? step : step / 2);
    const std::vector<double>& slope = potential_.field_gradient();
    slopes_.insert(slopes_.end(), slope.begin(), slope.end());
  }
  return added;
}

Outcome Chain::trajectory(const Move& move, Random& random, double* curvature) {
  const Energy before = potential_.start(proposal_.lines[move.line], current_, position_);
  momentum_.draw_z(model_, random);
  for (double& x : momentum_.parameters) x = random.normal();
  Outcome outcome{0, true, before.total + kinetic_energy(), before.gap};
  if (!std::isfinite(outcome.energy)) return outcome;

  const double added = integrate(move, random);
  if (!std::isfinite(added)) return outcome;
  const Energy after = potential_.arrive(position_, proposed_);
  const double energy = after.total + kinetic_energy(), error = energy - outcome.energy - added;
  outcome.acceptance = acceptance_probability(-error);
  outcome.diverged = !(std::abs(error) < kDivergentError) && outcome.acceptance == 0;
  if (outcome.acceptance == 0) return outcome;

  const Matrix slopes(slopes_.data(), layout_.size(), move.steps);
  Matrix(curvature, layout_.size(), layout_.size())
      .selfadjointView<Eigen::Upper>()
      .rankUpdate(slopes, outcome.acceptance / move.steps);
  if (random.uniform() >= outcome.acceptance) return outcome;
  std::swap(current_, proposed_);
  return {outcome.acceptance, false, energy, after.gap};
}

Outcome Chain::move(const Move& move, Random& random, double* curvature) {
  interrupt_.check();
  const Outcome outcome = move.steps > 0 ? trajectory(move, random, curvature) : Outcome{};
  if (target_.share < 1 || !std::isfinite(current_.log_likelihood)) return outcome;
  if (proposal_.draws_coefficients) draw_coefficients(model_, current_, random);
  run_outlier_moves(model_, proposal_.index, proposal_.outlier_moves, current_, random);
  return outcome;
}

}  // namespace haplofield::hmc
