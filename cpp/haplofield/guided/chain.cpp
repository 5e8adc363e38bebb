#include "haplofield/guided/chain.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <utility>

#include "haplofield/require.hpp"

namespace haplofield::guided {

namespace {

using Vector = Eigen::Map<Eigen::VectorXd>;

Vector mapped(std::vector<double>& x) { return {x.data(), Eigen::Index(x.size())}; }

// L with L Lᵀ = mass. The parameters' momentum p is standard normal, and their velocity is L⁻ᵀ p.
auto mass_root(const Line& line, int size) {
  return Eigen::Map<const Eigen::MatrixXd>(line.mass.data(), size, size);
}

}  // namespace

Proposal::Proposal(const Model& model, const Guide& guide, std::vector<Line> lines_,
                   double temperature_, double step_, int steps_)
    : plan(std::make_shared<BlockPlan>(model.graph)),
      exact_guide(model, guide),
      rough_guide(model, guide),
      lines(std::move(lines_)),
      temperature(temperature_),
      step(step_),
      steps(steps_) {
  require(!lines.empty() && step > 0 && steps > 0, "a proposal needs a line and a step");
  const int size = Layout(model).size();
  for (Line& line : lines) {
    require(line.mass.size() == square(std::size_t(size)) && line.spacing > 0 &&
                line.squared_length() > 0,
            "a line does not fit the model");
    const Eigen::LLT<Eigen::MatrixXd> cholesky(mass_root(line, size));
    require(cholesky.info() == Eigen::Success, "a mass matrix is not positive definite");
    std::copy_n(cholesky.matrixLLT().data(), line.mass.size(), line.mass.begin());
  }
}

Tally::Tally(const Model& model) : curvature(model.fields() * square(Layout(model).kinds()) + 1) {}

Chain::Chain(const Model& model, const Proposal& proposal, const Interrupt& interrupt)
    : model_(model),
      proposal_(proposal),
      interrupt_(interrupt),
      layout_(model),
      factorizer_(model.graph, proposal.plan),
      coordinates_(model, proposal.exact_guide, factorizer_),
      force_(model, proposal.rough_guide, proposal.temperature, proposal.plan),
      prior_(model),
      current_(model),
      proposed_(model),
      z_(std::size_t(model.pools()) * vectors_for<Floats>(model.fields())),
      z_momentum_(z_.size()),
      parameters_(layout_.size()),
      momentum_(parameters_),
      gradient_(parameters_),
      curvature_(Tally(model).curvature) {}

void Chain::store(const Particle& particle, Random& random) const {
  coordinates_.store(current_, particle);
  draw_phi(model_.priors, particle.eta, random, particle.phi);
}

double Chain::draw_momentum(Random& random) {
  const int width = vectors_for<Floats>(model_.fields());
  Floats used{};
  std::fill_n(scalars(&used), model_.fields() - (width - 1) * kLanesOf<Floats>, 1.0f);
  for (Floats& p : z_momentum_) p = random.normals<Floats>();
  for (std::size_t i = width - 1; i < z_momentum_.size(); i += width) z_momentum_[i] *= used;
  for (double& p : momentum_) p = random.normal();
  return kinetic_energy();
}

double Chain::kinetic_energy() const {
  double total = 0;
  for (const Floats& p : z_momentum_) total += sum(p * p);
  for (const double p : momentum_) total += p * p;
  return total / 2;
}

void Chain::kick(const Line& line, double step) {
  force_.kick(parameters_.data(), z_.data(), static_cast<float>(step), z_momentum_.data(),
              gradient_.data());
  double* product = curvature_.data();
  for (int j = 0; j < model_.fields(); ++j) {
    for (int a = 0; a < layout_.kinds(); ++a) {
      for (int b = 0; b < layout_.kinds(); ++b) {
        *product++ += gradient_[layout_.at(a, j)] * gradient_[layout_.at(b, j)];
      }
    }
  }
  *product += square(gradient_[layout_.log_kappa()]);
  prior_.energy(parameters_.data(), gradient_.data());
  Vector gradient = mapped(gradient_);
  mass_root(line, layout_.size()).triangularView<Eigen::Lower>().solveInPlace(gradient);
  mapped(momentum_) -= step * gradient;
}

// Fails where a size or shape leaps or is NaN. That holds of a step in both directions or in
// neither, so giving up there keeps the balance.
bool Chain::drift(const Line& line, double step) {
  Vector change = mapped(gradient_);
  change = step * mapped(momentum_);
  mass_root(line, layout_.size()).transpose().triangularView<Eigen::Upper>().solveInPlace(change);
  if (!(change.head(layout_.at(Layout::kCoefficient, 0)).array().abs() < 2).all()) return false;
  mapped(parameters_) += change;
  for (std::size_t i = 0; i < z_.size(); ++i) z_[i] += static_cast<float>(step) * z_momentum_[i];
  return true;
}

bool Chain::integrate(const Line& line, double step, int steps) {
  force_.start(line, prior_.start_log_eta());
  std::fill(curvature_.begin(), curvature_.end(), 0);
  kick(line, step / 2);
  for (int i = 1; i <= steps; ++i) {
    interrupt_.check();
    if (!drift(line, step)) return false;
    kick(line, i < steps ? step : step / 2);
  }
  return true;
}

void Chain::set_proposed_parameters() {
  const int columns = model_.coefficients();
  for (int j = 0; j < model_.fields(); ++j) {
    for (int i = 0; i < 4; ++i) {
      proposed_.eta[4 * j + i] = std::exp(prior_.log_eta(parameters_.data(), j, i));
    }
    for (int c = 0; c < columns; ++c) {
      proposed_.coefficients[j * columns + c] =
          parameters_[layout_.at(Layout::kCoefficient + c, j)];
    }
  }
  proposed_.kappa = std::exp(parameters_[layout_.log_kappa()]);
  coordinates_.factorize(proposed_);
}

void Chain::move(const Line& line, Random& random, Tally& tally) {
  const auto potential = [&](const Point& point, double field_energy) {
    return field_energy - proposal_.temperature * point.log_likelihood +
           prior_.energy(parameters_.data(), nullptr);
  };
  // Short steps now and then free a chain from a stiff corner; varied lengths break periodicity.
  const double step = proposal_.step * (1 - square(square(random.uniform())) * 0.7);
  const int steps = 1 + static_cast<int>(proposal_.steps * (0.5 + random.uniform()));
  prior_.start(line, current_.eta.data(), current_.coefficients.data(), current_.kappa,
               parameters_.data());
  std::fill(z_.begin(), z_.end(), Floats{});
  const double before =
      potential(current_, coordinates_.to_z(current_, z_.data())) + draw_momentum(random);

  tally.trajectories += 1;
  if (!std::isfinite(before) || !integrate(line, step, steps)) return;
  set_proposed_parameters();
  const double after =
      potential(proposed_, coordinates_.from_z(z_.data(), proposed_)) + kinetic_energy();
  const double acceptance = acceptance_probability(before - after);
  if (acceptance == 0) return;
  tally.acceptance += acceptance;
  mapped(tally.curvature) += acceptance / (steps + 1) * mapped(curvature_);
  if (random.uniform() < acceptance) std::swap(current_, proposed_);
}

}  // namespace haplofield::guided
