// A value of θ in double precision, with the exact factors and densities that accept or reject it.
#pragma once

#include <vector>

#include "haplofield/guided/guide.hpp"
#include "haplofield/likelihood.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::guided {

struct Point {
  explicit Point(const Model& model);

  const Factor& factor(int bundle) const { return factors[factors.size() > 1 ? bundle : 0]; }
  Doubles variance(int bundle, int pool) const {
    return factor(bundle).variance[pool] * sizes[bundle];
  }

  std::vector<double> eta, coefficients;  // as in Particle
  Scatter scatter{1};
  std::vector<Doubles> f;       // (bundle, pool)
  std::vector<Factor> factors;  // (bundle), or one for all
  std::vector<Doubles> sizes;   // (bundle): what multiplies the factor's variances
  double log_likelihood = 0;
};

// Moves points in and out of particles, and in and out of the guide's coordinates z (pool, vector).
class Coordinates {
 public:
  Coordinates(const Model& model, const PackedGuide<Doubles>& guide, Factorizer& factorizer);

  void load(const Particle& particle, Point& point);
  void store(const Point& point, const Particle& particle) const;  // all but φ
  void factorize(Point& point);

  // z of the point. Both return Σ [(f - m)² / 2v + log(√v / w)].
  double to_z(const Point& point, Floats* z);
  // Sets f and the log likelihood of a point that has its parameters and factors.
  double from_z(const Floats* z, Point& point);

 private:
  // Sets mean_ (mean - anchor), m_, stretch_ (w) and log_ratio_ for a pool.
  void condition(const Point& point, int pool);
  // (f - m)² / 2v + log (√v / w), after condition().
  Doubles energy(const Point& point, int pool, int bundle) const;
  void set_coefficients(const Point& point);

  const Model& model_;
  const PackedGuide<Doubles>& guide_;
  Factorizer& factorizer_;
  Likelihood likelihood_;
  std::vector<Doubles> g_;                                           // (group, field)
  std::vector<Doubles> coefficients_;                                // (coefficient, bundle)
  std::vector<Doubles> mean_, m_, stretch_, log_ratio_, h_, noise_;  // (bundle)
  std::vector<Doubles> work_;
};

}  // namespace haplofield::guided
