// A small study whose θ and counts can be drawn exactly, to test the moves of the paper's samplers.
#pragma once

#include "examples.hpp"
#include "haplofield/published/mutation.hpp"

namespace haplofield::examples {

// log p(f_j | η_j), by the plain route.
inline std::vector<double> log_densities(const Model& model, const Theta& theta) {
  Factorizer factorize(model.graph);
  Factor factor(model.graph);
  std::vector<Doubles> f(model.pools());
  std::vector<double> result(model.fields());
  for (int b = 0; b < model.batches(); ++b) {
    factorize.set_eta(model.batch(theta.eta.data(), b));
    for (int d = 0; d < model.pools(); ++d) factorize.factor_pool(d, factor);
    load_batch(theta.f.data(), model.fields(), model.pools(), b, f.data());
    const Doubles density = log_density(model.graph, factor, f.data());
    store_batch(&density, model.fields(), 1, b, result.data());
  }
  return result;
}

// The joint law of θ and y, on five pools. Counts have weight 2 and the temperature is ½, so that
// the tempered likelihood is the one that the counts are drawn from.
struct Joint {
  static constexpr double kTemperature = 0.5;

  Joint(int markers, Random& random)
      : model(examples::model(5, markers, 2, random)), theta(model, random) {
    for (int i = 0; i < 2 * model.fields(); ++i) model.priors.coefficient_sd[i] = i % 2 ? 0.7 : 1;
    model.priors.log_kappa_mean = 1.5;
    model.priors.log_kappa_sd = 0.8;
    model.priors.eta_shape = {5, 6, 7, 8};
    model.priors.phi_shape = {6, 5, 7, 8};
    model.priors.phi_scale = {0.7, 0.5, 4, 3};
    for (int j = 0; j < model.fields(); ++j) {
      center.insert(center.end(), {1, 0.5, 4, 3});
      roots.insert(roots.end(),
                   {0.4, 0, 0, 0, 0.2, 0.3, 0, 0, -0.1, 0.2, 0.35, 0, 0.1, 0, -0.2, 0.3});
    }
    for (int i = 0; i < published::MeanMala::size(model); ++i)
      scales.push_back(0.35 + 0.3 * random.uniform());
  }

  void draw_theta(Random& random) {
    const Priors& priors = model.priors;
    for (int m = 0; m < 4; ++m)
      theta.phi[m] = priors.phi_scale[m] * random.gamma(priors.phi_shape[m]);
    for (int i = 0; i < 4 * model.fields(); ++i) {
      theta.eta[i] = theta.phi[i % 4] / random.gamma(priors.eta_shape[i % 4]);
    }
    for (int i = 0; i < 2 * model.fields(); ++i) {
      theta.coefficients[i] = priors.coefficient_sd[i % 2] * random.normal();
    }
    theta.kappa = std::exp(priors.log_kappa_mean + priors.log_kappa_sd * random.normal());
    Factorizer factorize(model.graph);
    Factor factor(model.graph);
    Doubles f[5];
    for (int b = 0; b < model.batches(); ++b) {
      factorize(model.batch(theta.eta.data(), b), factor);
      simulate(model.graph, factor, random, f);
      store_batch(f, model.fields(), 5, b, theta.f.data());
    }
  }

  // Each marker in each pool, by Pólya's urn.
  void draw_counts(Random& random) {
    const int haplotypes = model.basis.haplotypes();
    std::vector<Count> counts;
    std::vector<Doubles> g(model.fields()), odds(haplotypes);
    for (int d = 0; d < 5; ++d) {
      for (int j = 0; j < model.fields(); ++j) {
        const double* c = &theta.coefficients[2 * j];
        g[j] = broadcast(c[0] + c[1] * model.design_row(d)[1] + theta.f[5 * j + d]);
      }
      model.basis.odds(g.data(), odds.data());
      for (int marker = 1; marker < haplotypes; marker *= 2) {
        double inside = 0, all = 0, present = 0;
        for (int h = 0; h < haplotypes; ++h)
          all += odds[h][0], inside += h & marker ? odds[h][0] : 0;
        const int tested = 4 + 4 * d;
        for (int i = 0; i < tested; ++i) {
          present += random.uniform() * (theta.kappa + i) < theta.kappa * inside / all + present;
        }
        counts.push_back(
            {d, marker * haplotypes + marker, present, double(tested), 1 / kTemperature});
      }
    }
    model.counts = Counts(counts, model.counts.labels(), model.basis, 5, {true, false});
  }

  double log_likelihood() const {
    std::vector<Doubles> g(model.groups() * model.fields());
    grouped_values(model, theta.coefficients.data(), theta.f.data(), g.data());
    return Likelihood(model.basis, model.counts)(g.data(), {theta.kappa});
  }

  std::vector<double> eta_statistics() const {
    std::vector<double> result = log_densities(model, theta);
    for (std::size_t i = 0; i < theta.eta.size(); ++i) {
      const double x = std::log(theta.eta[i] * model.priors.eta_shape[i % 4] / theta.phi[i % 4]);
      result.insert(result.end(), {x, x * x});
    }
    return result;
  }

  std::vector<double> mean_statistics() const {
    const double x = std::log(theta.kappa) - model.priors.log_kappa_mean;
    std::vector<double> result{log_likelihood(), x, x * x};
    for (const double c : theta.coefficients) result.insert(result.end(), {c, c * c});
    return result;
  }

  std::vector<double> all_statistics() const {
    std::vector<double> result = eta_statistics();
    for (const double x : mean_statistics()) result.push_back(x);
    for (const double x : theta.phi) result.push_back(std::log(x));
    for (const double x : theta.f) result.insert(result.end(), {std::asinh(x), std::log1p(x * x)});
    return result;
  }

  Model model;
  Theta theta;
  std::vector<double> center, roots, scales;
};

}  // namespace haplofield::examples
