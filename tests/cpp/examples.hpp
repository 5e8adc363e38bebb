// Made-up studies of any size, for tests and benchmarks.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "haplofield/model.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::examples {

// It starts among the pools' years, so that some lie before it.
inline Covariance walk() { return {"walk", {2003, 2016, 0.05, 0.6}}; }

// Pools scattered over a continent and 18 years, each with its k nearest earlier pools.
inline Graph graph(int pools, int k, Random& random, const Covariance& covariance = {}) {
  const Scales scales{24, 4};
  std::vector<Site> sites;
  std::vector<int> neighbors(std::size_t(pools) * k, -1);
  std::vector<std::pair<double, int>> earlier;
  for (int d = 0; d < pools; ++d) {
    const double lat = 40 * random.uniform() - 25, lon = 55 * random.uniform() - 15;
    sites.emplace_back(lat, lon, 2000 + 18 * d / pools);
    earlier.clear();
    for (int e = 0; e < d; ++e) {
      const Separation x = scales.between(sites[d], sites[e]);
      earlier.emplace_back(x.time + x.space, e);
    }
    const int n = std::min(k, d);
    std::partial_sort(earlier.begin(), earlier.begin() + n, earlier.end());
    for (int i = 0; i < n; ++i) neighbors[std::size_t(d) * k + i] = earlier[i].second;
  }
  return {sites, scales, k, neighbors, covariance};
}

// Label number care · 2^markers + value holds the haplotypes h with h & care == value.
inline Labels labels(int markers) {
  const int n = 1 << markers;
  std::vector<std::uint8_t> membership;
  for (int label = 0; label < n * n; ++label) {
    for (int h = 0; h < n; ++h) membership.push_back((h & label / n) == label % n);
  }
  return {n, membership};
}

// Pools report one to four of: each marker alone, and a random partial haplotype.
inline std::vector<Count> counts(int pools, int markers, Random& random) {
  std::vector<Count> result;
  for (int d = 0; d < pools; ++d) {
    const int rows = 1 + random.below(4), first = random.below(markers);
    const double tested = 20 + random.below(150);
    for (int r = 0; r < rows; ++r) {
      const int care = r < 2 ? 1 << (first + r) % markers : 1 + random.below((1 << markers) - 1);
      const int value = random.below(1 << markers) & care;
      const double present = std::floor(square(random.uniform()) * (tested + 1));
      result.push_back({d, care << markers | value, present, tested, r < 2 ? 1 : 0.5});
    }
  }
  return result;
}

// The paper's priors, with one covariate.
inline Priors priors(int fields, int parameters = 4) {
  Priors result{std::vector<double>(2 * fields, 2),
                std::log(100),
                1.5,
                {5, 5, 50, 50},
                {},
                {3, 1, 2, 2},
                {2, 1.5, 20, 20}};
  for (auto* x : {&result.eta_shape, &result.phi_shape, &result.phi_scale})
    x->resize(parameters, 2);
  for (int i = 0; i < parameters * fields; ++i) result.phi_index.push_back(i % parameters);
  return result;
}

inline Model model(int pools, int markers, int k, Random& random, bool overdispersed = true,
                   const std::vector<int>& masks = {}) {
  const Basis basis(markers, masks);
  std::vector<double> design;
  for (int d = 0; d < pools; ++d) design.insert(design.end(), {1, random.uniform()});
  const auto observed = counts(pools, markers, random);
  return {graph(pools, k, random), basis, observed, labels(markers), {overdispersed, false}, design,
          priors(basis.fields())};
}

// With shared ranges, wrong counts and a field for each mutation and each pair of the first two
// loci. Its labels are single alleles, single haplotypes and arbitrary sets.
inline Model surveillance(int pools, const std::vector<int>& radices, int k, Random& random,
                          bool overdispersed = true, const Covariance& covariance = {}) {
  std::vector<int> masks, strides{1};
  for (const int radix : radices) {
    for (int a = 1; a < radix; ++a) masks.push_back(a * strides.back());
    strides.push_back(strides.back() * radix);
  }
  if (radices.size() > 1) masks.push_back(1 + radices[0]);
  const int haplotypes = strides.back(), kinds = 12;
  std::vector<std::uint8_t> membership;
  for (int label = 0; label < kinds; ++label) {
    const int one = 1 + random.below(haplotypes - 1), locus = random.below(int(radices.size()));
    for (int h = 0; h < haplotypes; ++h) {
      const bool carries = h / strides[locus] % radices[locus] == 1;
      membership.push_back(
          label % 3 == 0 ? carries : h == one || (label % 3 == 2 && h > 0 && random.below(2)));
    }
  }
  std::vector<Count> observed = counts(pools, 1, random);
  for (Count& count : observed) count.label = random.below(kinds);
  std::vector<double> design;
  for (int d = 0; d < pools; ++d) design.insert(design.end(), {1, random.uniform()});
  Priors shared = priors(static_cast<int>(masks.size()), covariance.parameters());
  shared.shared = true;
  shared.coefficient_mean = {0.7, -0.2};
  return {graph(pools, k, random, covariance),
          Basis(radices, masks, true),
          observed,
          {haplotypes, membership},
          {overdispersed, true},
          design,
          shared};
}

// The same with several clones in a sample, and counts of every reading. In its two panels each
// haplotype is a class; only the first gives them partners.
inline Model with_clones(const Model& model, Random& random, bool learned = true) {
  const int haplotypes = model.basis.haplotypes();
  std::vector<Panel> panels(2);
  for (Panel& panel : panels) {
    for (int h = 0; h < haplotypes; ++h) panel.classes.push_back(h);
    panel.partners.resize(haplotypes);
  }
  for (int h = 0; h < haplotypes; ++h) panels[0].partners[h] = {(h + 1) % haplotypes};
  std::vector<Count> observed = model.counts.list();
  for (Count& count : observed) {
    const double mixed = random.below(int(count.present) + 1);
    const Reading readings[] = {
        {}, {mixed}, {-1, true}, {mixed, false, 0}, {-1, false, 0}, {-1, false, 1}};
    count.reading = readings[random.below(6)];
  }
  Family family = model.counts.family();
  family.polyclonal = true;
  return {model.graph,
          model.basis,
          observed,
          model.counts.labels(),
          family,
          model.design,
          model.priors,
          std::make_shared<const std::vector<Panel>>(panels),
          learned ? ClonePrior{{0, 0.5}, {0, 0, -1}, {0.7, 1, 0.5}} : ClonePrior{}};
}

// A θ that owns its memory: moderate parameters, and fields drawn given them.
struct Theta {
  Theta(const Model& model, Random& random)
      : phi(model.hyperparameters(), 1), f(std::size_t(model.fields()) * model.pools()) {
    const double usual[] = {1.5, 0.5, 2.0, 1.0, 1.0};
    const int size = model.parameters();
    for (int j = 0; j < model.fields(); ++j) {
      for (int i = 0; i < size; ++i) eta.push_back(usual[i] * std::exp(random.normal() / 4));
      for (int c = 0; c < model.coefficients(); ++c) coefficients.push_back(random.normal());
    }
    for (int j = 1; j < model.fields() && model.priors.shared; ++j) {
      eta[size * j + 1] = eta[size * j] * eta[1] / eta[0];
      for (int i = 2; i < size; ++i) eta[size * j + i] = eta[i];
    }
    if (model.counts.family().fallible) wrong = 0.03;
    for (int d = 0; d < model.rates(); ++d) log_rate.push_back(random.normal() / 2);
    for (const double mean : model.clones.mean)
      clone_parameters.push_back(mean + random.normal() / 4);
    Factorizer factorize(model.graph);
    Factor factor(model.graph);
    std::vector<Doubles> values(model.pools());
    for (int b = 0; b < model.batches(); ++b) {
      factorize(model.batch(eta.data(), b), factor);
      simulate(model.graph, factor, random, values.data());
      store_batch(values.data(), model.fields(), model.pools(), b, f.data());
    }
  }

  Particle view() {
    return {eta.data(),      coefficients.data(),    &kappa, phi.data(), f.data(), &wrong,
            log_rate.data(), clone_parameters.data()};
  }

  std::vector<double> eta, coefficients, phi, f, log_rate, clone_parameters;
  double kappa = 80, wrong = 0;
};

}  // namespace haplofield::examples
