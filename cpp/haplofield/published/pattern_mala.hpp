// MALA along a few fixed patterns of (f, μ, β): those of geometry.hpp, which PGAS moves slowly.
#pragma once

#include "haplofield/published/latent.hpp"

namespace haplofield::published {

// Patterns in single precision, two in each vector. Any patterns give an exact move: the step back
// is the exact negative of the step forth.
class Patterns {
 public:
  explicit Patterns(const std::vector<Latent>& patterns);

  int size() const { return 2 * pairs_; }  // the last may be zero

  // out ← x + Σ amounts_i pattern_i. room: (x).
  void add(const Latent& x, const double* amounts, Floats* room, Latent& out) const;
  // products_i ← pattern_i · x.
  void project(const Latent& x, Floats* room, double* products) const;

 private:
  int pairs_;
  std::vector<Floats> values_;  // (pair, x)
};

class PatternMala {
 public:
  explicit PatternMala(LatentDensity& density);

  // Takes several steps, of sizes scattered about `step`. Returns their mean acceptance.
  double move(Position& at, const Patterns& patterns, double step, Random& random);

 private:
  struct Point {
    double log_likelihood, log_density;
    std::vector<double> slopes;  // (pattern)
  };
  void evaluate(const Position& at, const Latent& x, const Patterns& patterns, Point& point);

  LatentDensity& density_;
  Latent proposed_, gradient_;
  std::vector<Floats> room_;
  Point here_, there_;
  std::vector<double> amounts_;
};

}  // namespace haplofield::published
