#include "haplofield/published/eta_mala.hpp"

#include <Eigen/Core>

#include "haplofield/published/lanes.hpp"

namespace haplofield::published {

namespace {

using Vector = Eigen::Vector4d;
using Root = Eigen::Map<const Eigen::Matrix<double, 4, 4, Eigen::RowMajor>>;

struct Target {
  double value;
  Vector gradient;
};

// log p(f_j | η_j) + log p(log η_j | φ), and its gradient in log η_j.
Target target(const Priors& priors, int field, const EtaDensity& density, const double* eta,
              const double* phi) {
  const int lane = field % kLanes;
  Target result{density.value[lane], Vector::Zero()};
  for (int i = 0; i < 4; ++i) {
    const double x = eta[4 * field + i], ratio = phi[priors.phi_index[4 * field + i]] / x;
    result.value -= priors.eta_shape[i] * std::log(x) + ratio;
    result.gradient[i] = density.gradient[i][lane] + ratio - priors.eta_shape[i];
  }
  return result;
}

}  // namespace

EtaMala::EtaMala(const Model& model, const double* center, const Interrupt& interrupt)
    : model_(model),
      differentiate_(model.graph, interrupt),
      factors_(model.batches(), Factor(model.graph)),
      proposed_factors_(batches_in(0), Factor(model.graph)),
      proposed_eta_(4 * model.fields()),
      f_(std::size_t(2) * model.pools()),
      rough_f_(model.pools()) {
  for (int pair = 0; 2 * pair < model.batches(); ++pair) {
    factor(pair, center, proposed_factors_.data(),
           &slopes_.emplace_back(empty_slopes(model.graph)));
  }
}

void EtaMala::factor(int pair, const double* eta, Factor* factors, FactorSlopes* slopes) {
  const Eta both[2] = {model_.batch(eta, 2 * pair), model_.batch(eta, 2 * pair + 1)};
  differentiate_(batches_in(pair), both, factors, slopes);
}

void EtaMala::start(const double* eta) {
  for (int pair = 0; 2 * pair < model_.batches(); ++pair) {
    factor(pair, eta, &factors_[2 * pair], nullptr);
  }
}

void EtaMala::adopt(int pair, const Words64 (&accepted)[2]) {
  for (int h = 0; h < batches_in(pair); ++h) {
    take_lanes(accepted[h], proposed_factors_[h].weights, factors_[2 * pair + h].weights);
    take_lanes(accepted[h], proposed_factors_[h].variance, factors_[2 * pair + h].variance);
  }
}

void EtaMala::step(const Particle& particle, const double* roots, Random& random,
                   double* acceptance, double* information) {
  const Graph& graph = model_.graph;
  double *eta = particle.eta, *proposed = proposed_eta_.data();
  for (int pair = 0; 2 * pair < model_.batches(); ++pair) {
    const int batches = batches_in(pair), first = 2 * pair * kLanes;
    const int fields = std::min(2 * kLanes, model_.fields() - first);
    for (int h = 0; h < batches; ++h) {
      load_batch(particle.f, model_.fields(), graph.pools(), 2 * pair + h, &f_[h * graph.pools()]);
    }
    EtaDensity density[2];
    eta_density(graph, batches, &factors_[2 * pair], slopes_[pair], f_.data(), rough_f_.data(),
                density);
    for (int i = 0; information && i < 16 * fields; ++i) {
      const auto& score = density[i / 16 / kLanes].gradient;
      const int lane = i / 16 % kLanes;
      information[16 * first + i] += score[i / 4 % 4][lane] * score[i % 4][lane];
    }

    Vector whitened[2 * kLanes];  // the move, in units of the root
    double log_ratio[2 * kLanes];
    for (int n = 0, j = first; n < fields; ++n, ++j) {
      const Root root(roots + 16 * j);
      const Target here = target(model_.priors, j, density[n / kLanes], eta, particle.phi);
      Vector noise;
      for (int i = 0; i < 4; ++i) noise[i] = random.normal();
      whitened[n] = noise + root.transpose() * here.gradient / 2;
      const Vector move = root * whitened[n];
      for (int i = 0; i < 4; ++i) proposed[4 * j + i] = eta[4 * j + i] * std::exp(move[i]);
      log_ratio[n] = noise.squaredNorm() / 2 - here.value;
    }

    factor(pair, proposed, proposed_factors_.data(), nullptr);
    eta_density(graph, batches, proposed_factors_.data(), slopes_[pair], f_.data(), rough_f_.data(),
                density);
    Words64 accepted[2] = {};
    for (int n = 0, j = first; n < fields; ++n, ++j) {
      const Target there = target(model_.priors, j, density[n / kLanes], proposed, particle.phi);
      const Vector back = whitened[n] + Root(roots + 16 * j).transpose() * there.gradient / 2;
      const double chance =
          acceptance_probability(log_ratio[n] + there.value - back.squaredNorm() / 2);
      acceptance[j] += chance;
      if (random.uniform() >= chance) continue;
      accepted[n / kLanes][n % kLanes] = 1;
      std::copy_n(proposed + 4 * j, 4, eta + 4 * j);
    }
    adopt(pair, accepted);
  }
}

}  // namespace haplofield::published
