// The guide comes from a Gaussian picture of the posterior. A pool's counts carry Fisher
// information Λ_d on g_d, and its descendants in the NNGP pass more back to it. In units of the
// prior's conditional standard deviation, a direction with information λ gets the gain
// 1 / √(1 + λ). A field's power follows the length of its own axis after those gains.
#include <Eigen/Eigenvalues>

#include "haplofield/guided/guide.hpp"
#include "haplofield/likelihood.hpp"
#include "haplofield/nngp.hpp"
#include "haplofield/require.hpp"

namespace haplofield::guided {

namespace {

using Eigen::MatrixXd, Eigen::VectorXd;

// Weaker directions keep a gain of 1, and cost nothing.
constexpr double kLeastInformation = 0.04;
constexpr double kPassedBack = 0.98;  // a little is lost at each step, as neighbours do differ
constexpr double kMostLowering = 2;   // of log σ

// Each pool's Fisher information and its g, averaged over the particles.
void average_over_particles(const Model& model, const std::vector<Particle>& particles,
                            std::vector<MatrixXd>& information, std::vector<double>& anchor) {
  const int fields = model.fields(), n = static_cast<int>(particles.size());
  const auto& groups = model.counts.groups<Doubles>();
  const std::size_t size = std::size_t(model.groups()) * fields;
  std::vector<Doubles> g(size * n), roots;
  for (int i = 0; i < n; ++i) {
    grouped_values(model, particles[i].coefficients, particles[i].f, &g[size * i]);
  }
  Likelihood likelihood(model.basis, model.counts);
  for (int group = 0; group < groups.size(); ++group) {
    const std::size_t counts = groups.end(group) - groups.begin(group);
    roots.resize(n * counts * fields);
    std::vector<Doubles> mean(fields);
    for (int i = 0; i < n; ++i) {
      const Doubles* values = &g[size * i + std::size_t(group) * fields];
      likelihood.information_roots(group, values, particles[i].scatter(),
                                   roots.data() + i * counts * fields);
      for (int j = 0; j < fields; ++j) mean[j] += values[j] / n;
    }
    for (int lane = 0; lane < kLanes && group * kLanes + lane < model.pools(); ++lane) {
      const int pool = model.counts.pool_in(group * kLanes + lane);
      MatrixXd columns(fields, n * counts);
      for (std::size_t i = 0; i < roots.size(); ++i) columns.data()[i] = roots[i][lane];
      information[pool].noalias() = columns * columns.transpose();
      information[pool] /= n;
      for (int j = 0; j < fields; ++j) anchor[std::size_t(pool) * fields + j] = mean[j][lane];
    }
  }
}

// The particles' geometric mean of η, but with a lower σ where that is uncertain. A guide stays
// good above its own σ. Below it, the prior grows stiff as σ⁻², so this takes (E σ⁻⁴)^-¼ of a
// log-normal. Pinned directions grow stiff with s, so that is raised. While tempering, the
// particles' spread is drift rather than uncertainty.
std::vector<double> typical_eta(const Model& model, const std::vector<Particle>& particles,
                                double temperature) {
  const double most = temperature < 1 ? 0 : kMostLowering;
  std::vector<double> eta(4 * model.fields());
  Eigen::ArrayXd logs(particles.size());
  for (std::size_t i = 0; i < eta.size(); ++i) {
    for (std::size_t n = 0; n < particles.size(); ++n) logs[n] = std::log(particles[n].eta[i]);
    const double variance = (logs - logs.mean()).square().mean();
    const double shift = i % 4 == 0   ? std::min(variance, most / 4)
                         : i % 4 == 1 ? -std::min(2 * variance, most)
                                      : 0;
    eta[i] = std::exp(logs.mean() + shift);
  }
  return eta;
}

// At η: each √v, and the neighbour weights averaged over fields.
void typical_factor(const Model& model, Store& store, const std::vector<double>& eta,
                    std::vector<double>& scale, std::vector<double>& weights) {
  const int fields = model.fields(), k = model.graph.k();
  Factorizer factorize(model.graph, store.plan());
  Factor factor(model.graph);
  for (int b = 0; b < model.bundles(); ++b) {
    factorize(Eta::of_bundle(eta.data(), fields, b), factor);
    for (std::size_t d = 0; d < std::size_t(model.pools()); ++d) {
      for (int lane = 0; lane < fields_in_bundle(fields, b); ++lane) {
        scale[d * fields + b * kLanes + lane] = std::sqrt(factor.variance[d][lane]);
        for (int i = 0; i < k; ++i) weights[d * k + i] += factor.weights[d * k + i][lane] / fields;
      }
    }
  }
}

}  // namespace

Guide learn_guide(const Model& model, Store& store, const std::vector<Particle>& particles,
                  double temperature) {
  require(!particles.empty(), "a guide needs particles to learn from");
  const std::size_t pools = model.pools(), fields = model.fields(), k = model.graph.k();
  Guide guide;
  guide.anchor.resize(pools * fields);
  guide.scale.resize(pools * fields);
  guide.power.resize(pools * fields);
  std::vector<MatrixXd> information(pools);
  std::vector<double> weights(pools * k);
  average_over_particles(model, particles, information, guide.anchor);
  typical_factor(model, store, typical_eta(model, particles, temperature), guide.scale, weights);
  for (MatrixXd& matrix : information) matrix *= temperature;

  std::vector<MatrixXd> directions(pools);
  std::vector<VectorXd> gains(pools);
  Eigen::SelfAdjointEigenSolver<MatrixXd> solver(fields);
  for (int d = model.pools() - 1; d >= 0; --d) {
    const Eigen::Map<const VectorXd> scale(&guide.scale[d * fields], fields);
    solver.compute(scale.asDiagonal() * information[d] * scale.asDiagonal());
    information[d].resize(0, 0);
    const auto rank = (solver.eigenvalues().array() > kLeastInformation).count();
    const Eigen::ArrayXd lambda = solver.eigenvalues().tail(rank);
    directions[d] = solver.eigenvectors().rightCols(rank);
    gains[d] = (1 + lambda).rsqrt();
    const VectorXd pinned = directions[d].cwiseAbs2() * (lambda / (1 + lambda)).matrix();
    for (std::size_t j = 0; j < fields; ++j)
      guide.power[d * fields + j] = std::pow(1 - pinned[j], 0.75);
    // What is known of m_d is (v + Λ⁻¹)⁻¹. The neighbours mostly move together, so in all they take
    // (Σ a)² of it. Any more would compound from pool to pool, and pin the early ones far too hard.
    const Eigen::ArrayXd all = solver.eigenvalues().array().max(0.0);
    const MatrixXd root = scale.cwiseInverse().asDiagonal() * solver.eigenvectors() *
                          (all / (1 + all)).sqrt().matrix().asDiagonal();
    const MatrixXd message = root * root.transpose();
    // A copy, since Eigen's order of summation depends on where an array lies in memory.
    const Eigen::ArrayXd a =
        Eigen::ArrayXd::Map(weights.data() + d * k, model.graph.neighbor_count(d));
    const double unit = kPassedBack * square(a.sum()) / (a.max(0.0).square().sum() + 1e-300);
    for (int i = 0; i < a.size(); ++i) {
      if (a[i] > 0) information[model.graph.neighbors(d)[i]] += unit * square(a[i]) * message;
    }
  }
  guide.starts = {0};
  for (std::size_t d = 0; d < pools; ++d) {
    const double* u = directions[d].data();
    guide.directions.insert(guide.directions.end(), u, u + directions[d].size());
    guide.gains.insert(guide.gains.end(), gains[d].begin(), gains[d].end());
    guide.starts.push_back(static_cast<int>(guide.gains.size()));
  }
  return guide;
}

}  // namespace haplofield::guided
