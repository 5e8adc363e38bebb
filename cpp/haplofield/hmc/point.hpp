// A value of θ in double precision, with the exact factors and densities that accept or reject it.
#pragma once

#include <optional>
#include <vector>

#include "haplofield/hmc/pool_rates.hpp"
#include "haplofield/hmc/transport.hpp"
#include "haplofield/likelihood.hpp"
#include "haplofield/lone_factor.hpp"

namespace haplofield::hmc {

struct Point {
  explicit Point(const Model& model);
  Point(Point&&) = default;  // and no copies, since `scatter` points into it
  Point& operator=(Point&&) = default;

  // Returns body(the batch's factor).
  template <class Body>
  HAPLOFIELD_INLINE auto with_factor(int batch, Body body) const {
    return factors.empty() ? body(lone) : body(factors[batch]);
  }
  HAPLOFIELD_INLINE Doubles variance(int batch, int pool) const {
    return factors.empty() ? lone.variance[pool] * sizes[batch] : factors[batch].variance[pool];
  }
  HAPLOFIELD_INLINE Doubles mean(const Graph& graph, int batch, int pool) const {
    const Doubles* values = &f[std::size_t(batch) * graph.pools()];
    return factors.empty() ? conditional_mean(graph, lone, values, pool)
                           : conditional_mean(graph, factors[batch], values, pool);
  }

  // f - m, and its slope in the value of the pool's neighbour at this place.
  Doubles residual(const Graph& graph, int batch, int pool) const {
    return f[std::size_t(batch) * graph.pools() + pool] - mean(graph, batch, pool);
  }
  Doubles residual_rate(const Graph& graph, int batch, int pool, int place) const {
    return with_factor(batch, [&](const auto& factor) -> Doubles {
      return Doubles{} - factor.weights[std::size_t(pool) * graph.k() + place];
    });
  }

  std::vector<double> eta, coefficients, log_rate, clone_parameters;  // as in Particle
  Scatter scatter;
  std::vector<Doubles> f;       // (batch, pool)
  std::vector<Factor> factors;  // (batch), or else
  LoneFactor lone;              // one for all fields,
  std::vector<Doubles> sizes;   // and what multiplies its variances (batch)
  double log_likelihood = 0;
};

// Sets the factors of points, and owns the memory that this takes.
class PointFactorizer {
 public:
  PointFactorizer(const Model& model, FactorCache& cache);
  void operator()(Point& point);

 private:
  const Model& model_;
  std::optional<Factorizer> by_batch_;
  std::optional<LoneFactorizer> lone_;
};

// All of a point but its factors and its log likelihood.
void load_values(const Model& model, const Particle& particle, Point& point);

// Moves points in and out of particles, and in and out of the transport map's coordinates z, as in
// Phase.
class Coordinates {
 public:
  Coordinates(const Model& model, const PackedTransport<Doubles>& transport,
              const PoolRates<Doubles>& rates, FactorCache& cache);

  void load(const Particle& particle, Point& point);
  void store(const Point& point, const Particle& particle) const;  // all but φ

  // z of the point. Both return Σ [(f - m)² / 2v + log(√v / w)], plus the energy of λ.
  double to_z(const Point& point, Floats* z);
  // Sets the factors, λ, f and the log likelihood of a point that has its parameters.
  double from_z(const Floats* z, Point& point);

 private:
  // Sets location_, mean_ (mean - location), m_, stretch_ (w), shift_ and log_ratio_ for a pool.
  void condition(const Point& point, int pool);
  // (f - m)² / 2v + log (√v / w), after condition().
  Doubles energy(const Point& point, int pool, int batch) const;
  void set_parameters(const Point& point);

  const Model& model_;
  const PackedTransport<Doubles>& transport_;
  const PoolRates<Doubles>& rates_;
  PointFactorizer factorize_;
  Likelihood likelihood_;
  std::vector<Doubles> g_;             // (group, field)
  std::vector<Doubles> coefficients_;  // (coefficient, batch)
  std::vector<Doubles> mean_, location_, m_, stretch_, shift_, log_ratio_, h_, noise_;  // (batch)
  std::vector<Doubles> widening_, work_;
};

}  // namespace haplofield::hmc
