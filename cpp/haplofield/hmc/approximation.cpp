#include "haplofield/hmc/approximation.hpp"

#include <algorithm>

#include "haplofield/hmc/constants.hpp"

namespace haplofield::hmc {

namespace {

using Eigen::VectorXd;

Eigen::Map<Eigen::VectorXf> z_of(Phase& phase) {
  return {scalars(phase.z.data()), Eigen::Index(phase.z.size()) * kLanesOf<Floats>};
}

struct Secant {
  VectorXd move, turn;  // the changes in the position and in the gradient
};

// The L-BFGS direction, by the two loops of Nocedal (1980).
VectorXd descent(const std::vector<Secant>& history, VectorXd gradient) {
  std::vector<double> shares(history.size());
  for (std::size_t i = history.size(); i-- > 0;) {
    shares[i] = history[i].move.dot(gradient) / history[i].move.dot(history[i].turn);
    gradient -= shares[i] * history[i].turn;
  }
  if (history.empty()) return -gradient / std::max(1.0, gradient.lpNorm<Eigen::Infinity>());
  gradient *= history.back().move.dot(history.back().turn) / history.back().turn.squaredNorm();
  for (std::size_t i = 0; i < history.size(); ++i) {
    const auto& [move, turn] = history[i];
    gradient += (shares[i] - turn.dot(gradient) / move.dot(turn)) * move;
  }
  return -gradient;
}

}  // namespace

Approximation::Approximation(const Model& model, FactorCache& cache, const Proposal& proposal,
                             const Line& line, const Interrupt& interrupt)
    : model_(model),
      line_(line),
      interrupt_(interrupt),
      potential_(model, cache, proposal, target_),
      centre_(model),
      point_(model),
      start_(model),
      noise_(model),
      position_(model),
      slope_(model),
      values_(z_of(start_).size()),
      parameters_(Eigen::Index(start_.parameters.size())) {}

void Approximation::load(const Particle& centre) {
  potential_.coordinates().load(centre, centre_);
  has_density_ = std::isfinite(potential_.start(line_, centre_, start_).total);
}

void Approximation::place(const VectorXd& displacement, double noise) {
  z_of(position_) =
      z_of(start_) + displacement.head(values_).cast<float>() + float(noise) * z_of(noise_);
  VectorXd::Map(position_.parameters.data(), parameters_) = displacement.tail(parameters_);
  line_.divide_by_transposed_root(position_.parameters.data());
  for (int i = 0; i < parameters_; ++i) position_.parameters[i] += start_.parameters[i];
}

double Approximation::mean_energy(const VectorXd& displacement) {
  double total = 0;
  for (const double sign : {-1, 1}) {
    place(displacement, sign);
    total += potential_.arrive(position_, point_).total / 2;
  }
  return total;
}

VectorXd Approximation::mean_gradient(const VectorXd& displacement) {
  VectorXd total = VectorXd::Zero(values_ + parameters_);
  for (const double sign : {-1, 1}) {
    place(displacement, sign);
    slope_.z = position_.z;  // a kick leaves the slope of z² / 2 to the drift
    std::vector<double>& slopes = potential_.kick(position_, -1, slope_.z.data());
    line_.divide_by_root(slopes.data());
    total.head(values_) += z_of(slope_).cast<double>() / 2;
    total.tail(parameters_) += VectorXd::Map(slopes.data(), parameters_) / 2;
  }
  return total;
}

// Whether the change moves no parameter so far that the map would no longer suit it.
bool Approximation::is_near(const VectorXd& change) const {
  VectorXd parameters = change.tail(parameters_);
  line_.divide_by_transposed_root(parameters.data());
  return (parameters.array().abs() < kDivergentLeap).all();
}

void Approximation::draw(double fields, double parameters, Random& random, const Particle& out,
                         double* slopes) {
  noise_.draw_z(model_, random);
  place(VectorXd::Zero(values_ + parameters_), fields);
  VectorXd change(parameters_);
  for (double& x : change) x = random.normal();
  line_.divide_by_transposed_root(change.data());
  VectorXd::Map(position_.parameters.data(), parameters_) +=
      parameters * change.cwiseMax(-kFurthestStart).cwiseMin(kFurthestStart);
  const bool found = has_density_ && std::isfinite(potential_.arrive(position_, point_).total);
  potential_.coordinates().store(found ? point_ : centre_, out);
  std::fill_n(slopes, parameters_, 0.0);
  if (!found) return;
  potential_.kick(position_, 0, slope_.z.data());
  std::copy_n(potential_.field_gradient().begin(), parameters_, slopes);
}

void Approximation::improve(int iterations, Random& random, const Particle& out) {
  potential_.coordinates().store(centre_, out);
  if (!has_density_) return;
  noise_.draw_z(model_, random);
  VectorXd at = VectorXd::Zero(values_ + parameters_), gradient = mean_gradient(at);
  double energy = mean_energy(at);
  std::vector<Secant> history;
  for (int i = 0; i < iterations && gradient.allFinite(); ++i) {
    interrupt_.check();
    VectorXd move = descent(history, gradient);
    // Halve the move until it descends. One that promises less than a unit of energy is noise.
    double lower = NAN;
    for (; gradient.dot(move) < -1; move /= 2) {
      if (is_near(move) && (lower = mean_energy(at + move)) < energy) break;
    }
    if (!(lower < energy) || !std::isfinite(lower)) break;
    energy = lower, at += move;
    VectorXd turn = mean_gradient(at) - gradient;
    gradient += turn;
    if (move.dot(turn) > 0) history.push_back({std::move(move), std::move(turn)});
  }
  place(at, 0);
  if (std::isfinite(potential_.arrive(position_, point_).total)) {
    potential_.coordinates().store(point_, out);
  }
}

}  // namespace haplofield::hmc
