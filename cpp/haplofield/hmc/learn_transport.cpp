// The transport map comes from a Gaussian picture of the posterior. A pool's counts carry Fisher
// information Λ_d on g_d, and its descendants in the NNGP pass more back to it. In units of the
// prior's conditional standard deviation, a direction with information λ gets the gain
// 1 / √(1 + λ). A field's whitening follows the length of its own axis after those gains.
#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>

#include "haplofield/hmc/transport.hpp"
#include "haplofield/likelihood.hpp"
#include "haplofield/nngp.hpp"
#include "haplofield/require.hpp"

namespace haplofield::hmc {

namespace {

using Eigen::MatrixXd, Eigen::VectorXd;

// Each pool's Fisher information and its g, averaged over the particles. If λ is learned, `on_rate`
// gets the column that λ would add to that matrix, with its own entry last.
void average_over_particles(const Model& model, const std::vector<Particle>& particles,
                            std::vector<MatrixXd>& information, std::vector<VectorXd>& on_rate,
                            std::vector<double>& location) {
  const int fields = model.fields(), n = static_cast<int>(particles.size());
  const auto& groups = model.counts.groups<Doubles>();
  const std::size_t size = std::size_t(model.groups()) * fields;
  std::vector<Doubles> g(size * n), roots, rate_roots;
  for (int i = 0; i < n; ++i) {
    grouped_values(model, particles[i].coefficients, particles[i].f, &g[size * i]);
  }
  Likelihood likelihood(model.basis, model.counts);
  for (int group = 0; group < groups.size(); ++group) {
    const std::size_t counts =
        (groups.end(group) - groups.begin(group)) * likelihood.roots_per_count();
    rate_roots.resize(n * counts);
    roots.resize(n * counts * fields);
    std::vector<Doubles> mean(fields);
    for (int i = 0; i < n; ++i) {
      const Doubles* values = &g[size * i + std::size_t(group) * fields];
      likelihood.information_roots(group, values, particles[i].scatter(),
                                   roots.data() + i * counts * fields,
                                   on_rate.empty() ? nullptr : rate_roots.data() + i * counts);
      for (int j = 0; j < fields; ++j) mean[j] += values[j] / n;
    }
    for (int lane = 0; lane < kLanes && group * kLanes + lane < model.pools(); ++lane) {
      const int pool = model.counts.pool_in(group * kLanes + lane);
      MatrixXd columns(fields, n * counts);
      for (std::size_t i = 0; i < roots.size(); ++i) columns.data()[i] = roots[i][lane];
      information[pool].noalias() = columns * columns.transpose();
      information[pool] /= n;
      for (int j = 0; j < fields; ++j) location[std::size_t(pool) * fields + j] = mean[j][lane];
      if (on_rate.empty()) continue;
      VectorXd entries(n * counts);
      for (std::size_t i = 0; i < rate_roots.size(); ++i) entries.data()[i] = rate_roots[i][lane];
      on_rate[pool].resize(fields + 1);
      on_rate[pool] << columns * entries / n, entries.squaredNorm() / n;
    }
  }
}

// (field, parameter): the particles' geometric mean of η, and the η that the transport map's scale
// is taken at.
struct TypicalEta {
  std::vector<double> mean, safe;
};

// Below the map's own σ the prior grows stiff as σ⁻², and above its own s so do the pinned
// directions. A map also ties a linkage field to the markers' fields in proportion to its own s,
// which is stiff wherever s is far lower. So each is taken from the safe end of its range, but no
// further out than 1.5 standard deviations.
TypicalEta typical_eta(const Model& model, const std::vector<Particle>& particles,
                       const std::vector<int>& linkage) {
  TypicalEta eta;
  Eigen::ArrayXd logs(particles.size());
  double lowering = 0;  // of the field's size
  const int size = model.parameters();
  for (int i = 0; i < size * model.fields(); ++i) {
    for (std::size_t n = 0; n < particles.size(); ++n) logs[n] = std::log(particles[n].eta[i]);
    const double variance = (logs - logs.mean()).square().mean();
    const double margin = kLowering * std::min(variance, std::sqrt(variance) / 2);
    const bool links = std::count(linkage.begin(), linkage.end(), i / size);
    if (i % size == 0) lowering = links ? margin : -margin / kLowering;
    const double shift = i % size == 0 ? -lowering : i % size == 1 ? -margin - links * lowering : 0;
    eta.mean.push_back(std::exp(logs.mean()));
    eta.safe.push_back(std::exp(logs.mean() + shift));
  }
  return eta;
}

// At η: each v (pool, field). Returns the neighbour weights, averaged over fields.
std::vector<double> typical_factor(const Model& model, FactorCache& cache,
                                   const std::vector<double>& eta, std::vector<double>& variance) {
  std::vector<double> weights(std::size_t(model.pools()) * model.graph.k());
  variance.resize(std::size_t(model.pools()) * model.fields());
  const int fields = model.fields(), k = model.graph.k();
  Factorizer factorize(model.graph, cache.plan());
  Factor factor(model.graph);
  for (int b = 0; b < model.batches(); ++b) {
    factorize(model.batch(eta.data(), b), factor);
    for (std::size_t d = 0; d < std::size_t(model.pools()); ++d) {
      for (int lane = 0; lane < fields_in_batch(fields, b); ++lane) {
        variance[d * fields + b * kLanes + lane] = factor.variance[d][lane];
        for (int i = 0; i < k; ++i) weights[d * k + i] += factor.weights[d * k + i][lane] / fields;
      }
    }
  }
  return weights;
}

// (field, pool): the particles' mean of f - m, under these neighbour weights.
MatrixXd mean_residuals(const Model& model, const std::vector<Particle>& particles,
                        const std::vector<double>& weights) {
  MatrixXd total = MatrixXd::Zero(model.pools(), model.fields());
  for (const Particle& one : particles)
    total += MatrixXd::Map(one.f, model.pools(), model.fields());
  MatrixXd f = total.transpose() / double(particles.size());
  for (int d = model.pools() - 1; d >= 0; --d) {
    for (int i = 0; i < model.graph.neighbor_count(d); ++i) {
      f.col(d) -=
          weights[std::size_t(d) * model.graph.k() + i] * f.col(model.graph.neighbors(d)[i]);
    }
  }
  return f;
}

// The geometric mean of the sizes of each pool's counts.
std::vector<double> typical_tested(const Model& model) {
  std::vector<double> result(model.pools()), counts(model.pools());
  for (const Count& count : model.counts.list()) {
    if (!model.counts.family().overdispersed || count.tested < 1) continue;
    result[count.pool] += std::log(count.tested), counts[count.pool] += 1;
  }
  for (int d = 0; d < model.pools(); ++d)
    result[d] = std::exp(result[d] / std::max(counts[d], 1.0));
  return result;
}

// What counts show of κ is 1 / κ, so a long tail of large values should not sway this.
double typical_kappa(const std::vector<Particle>& particles) {
  double total = 0;
  for (const Particle& particle : particles) total += 1 / *particle.kappa;
  return double(particles.size()) / total;
}

// The change of g that does to the counts what a unit of λ does. In directions that they hardly
// see, it fades to zero.
VectorXd drag_of(const MatrixXd& information, const VectorXd& on_rate, const double* scale) {
  MatrixXd matrix = information;
  for (int j = 0; j < matrix.rows(); ++j) matrix(j, j) += kLeastInformation / square(scale[j]);
  return matrix.ldlt().solve(on_rate.head(matrix.rows()));
}

// Sets the transport map of each log λ, from what the pool's own counts say of it while g follows.
// Returns the mean λ (pool).
std::vector<double> transport_rates(const std::vector<Particle>& particles,
                                    const std::vector<MatrixXd>& information,
                                    const std::vector<VectorXd>& on_rate, Transport& transport) {
  std::vector<double> rates;
  for (std::size_t d = 0; d < on_rate.size(); ++d) {
    const Eigen::Index fields = information[d].rows();
    double rate = 0, log_rate = 0;
    for (const Particle& particle : particles) {
      rate += rate_of(particle.log_rate[d]) / double(particles.size());
      log_rate += particle.log_rate[d] / double(particles.size());
    }
    const VectorXd drag = drag_of(information[d], on_rate[d], &transport.scale[d * fields]);
    const double left = on_rate[d][fields] - drag.dot(on_rate[d].head(fields));
    transport.rate_location.push_back(log_rate);
    transport.rate_information.push_back(std::fmax(0, left * square(rate)));
    rates.push_back(rate);
  }
  return rates;
}

}  // namespace

Transport learn_transport(const Model& model, FactorCache& cache,
                          const std::vector<Particle>& particles, const std::vector<int>& linkage) {
  require(!particles.empty(), "a transport map needs particles to learn from");
  const std::size_t pools = model.pools(), fields = model.fields(), k = model.graph.k();
  Transport transport;
  transport.tested = typical_tested(model), transport.kappa = typical_kappa(particles);
  transport.location.resize(pools * fields);
  transport.whitening.resize(pools * fields);
  transport.offset.resize(pools * fields);
  std::vector<MatrixXd> information(pools);
  std::vector<VectorXd> on_rate(model.learns_clones() ? pools : 0);
  average_over_particles(model, particles, information, on_rate, transport.location);
  const TypicalEta eta = typical_eta(model, particles, linkage);
  const std::vector<double> weights = typical_factor(model, cache, eta.safe, transport.scale);
  for (double& x : transport.scale) x = std::sqrt(x);
  const std::vector<double> rates = transport_rates(particles, information, on_rate, transport);
  transport.drag.resize(on_rate.size() * fields);

  const MatrixXd residuals =
      mean_residuals(model, particles, typical_factor(model, cache, eta.mean, transport.variance));
  std::vector<MatrixXd> directions(pools);
  std::vector<VectorXd> gains(pools);
  Eigen::SelfAdjointEigenSolver<MatrixXd> solver(fields);
  for (int d = model.pools() - 1; d >= 0; --d) {
    const Eigen::Map<const VectorXd> scale(&transport.scale[d * fields], fields);
    solver.compute(scale.asDiagonal() * information[d] * scale.asDiagonal());
    VectorXd drag;
    if (model.learns_clones()) drag = drag_of(information[d], on_rate[d], scale.data());
    for (int j = 0; j < drag.size(); ++j) {
      transport.drag[d * fields + j] = drag[j];
      transport.location[d * fields + j] += rates[d] * drag[j];
    }
    information[d].resize(0, 0);
    const auto rank = (solver.eigenvalues().array() > kLeastInformation).count();
    const Eigen::ArrayXd lambda = solver.eigenvalues().tail(rank);
    directions[d] = solver.eigenvectors().rightCols(rank);
    gains[d] = (1 + lambda).rsqrt();
    const VectorXd pinned = directions[d].cwiseAbs2() * (lambda / (1 + lambda)).matrix();
    // The mean of w z would be G (f - m). Outside the pool's directions, that is only noise.
    const VectorXd along = directions[d].transpose() * residuals.col(d).cwiseQuotient(scale);
    const VectorXd pull = directions[d] * gains[d].cwiseProduct(along);
    for (std::size_t j = 0, at = d * fields; j < fields; ++j, ++at) {
      transport.whitening[at] = std::pow(1 - pinned[j], kOwnShare);
      transport.offset[at] = pull[j] * std::pow(square(scale[j]) / transport.variance[at],
                                                transport.whitening[at] / 2);
    }
    // What is known of m_d is (v + Λ⁻¹)⁻¹. The neighbours mostly move together, so in all they take
    // (Σ a)² of it. Any more would compound from pool to pool, and pin the early ones far too hard.
    const Eigen::ArrayXd all = solver.eigenvalues().array().max(0.0);
    const MatrixXd root = scale.cwiseInverse().asDiagonal() * solver.eigenvectors() *
                          (all / (1 + all)).sqrt().matrix().asDiagonal();
    const MatrixXd message = root * root.transpose();
    // A copy, since Eigen's order of summation depends on where an array lies in memory.
    const Eigen::ArrayXd a =
        Eigen::ArrayXd::Map(weights.data() + d * k, model.graph.neighbor_count(d));
    const double unit = square(a.sum()) / (a.max(0.0).square().sum() + 1e-300);
    for (int i = 0; i < a.size(); ++i) {
      if (a[i] <= 0) continue;
      const int earlier = model.graph.neighbors(d)[i];
      information[earlier] += unit * square(a[i]) * message;
      if (drag.size()) on_rate[earlier].head(fields) += unit * square(a[i]) * (message * drag);
    }
  }
  transport.starts = {0};
  for (std::size_t d = 0; d < pools; ++d) {
    const double* u = directions[d].data();
    transport.directions.insert(transport.directions.end(), u, u + directions[d].size());
    transport.gains.insert(transport.gains.end(), gains[d].begin(), gains[d].end());
    transport.starts.push_back(static_cast<int>(transport.gains.size()));
  }
  return transport;
}

}  // namespace haplofield::hmc
