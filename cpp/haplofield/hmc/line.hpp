// The parameters that one trajectory moves.
//
// A trajectory moves every coefficient, κ and ε, and some coordinates of each field's η. One is its
// `size` c, which scales s and σ together and so leaves the neighbour weights alone. The others are
// its `shapes` x, along some axes:
//
//   log η = log η_start + c (1, 1, 0, ...) + Σ x_l direction_l.
//
// Fields with factors of their own each have a shape on one axis, which changes from one trajectory
// to the next. Fields with one factor share their shapes, which span all that the factor depends
// on.
#pragma once

#include <array>
#include <vector>

#include "haplofield/model.hpp"

namespace haplofield::hmc {

// All that the neighbour weights depend on: log (σ / s), then the logs of the rest of η, then
// zeros.
using Shape = std::array<double, kMostParameters - 1>;

inline Shape shape_of(const double* log_eta, int parameters) {
  Shape shape{log_eta[1] - log_eta[0]};
  for (int i = 2; i < parameters; ++i) shape[i - 1] = log_eta[i];
  return shape;
}

struct Axis {
  Shape shape() const { return shape_of(direction.data(), kMostParameters); }

  BasicEta<double> direction;
  double spacing;  // of the points at which the approximate gradient's table of factors is exact
};

struct Line {
  // x (parameter) ← L⁻¹ x, or L⁻ᵀ x, where L Lᵀ = mass. They need the line of a Proposal.
  void divide_by_root(double* x) const;
  void divide_by_transposed_root(double* x) const;

  std::vector<Axis> axes;
  // The mass matrix (parameter, parameter). A Proposal replaces it by L, and sets its size.
  std::vector<double> mass;
  int size = 0;
};

// The parameters as one vector: every field's size, the shapes, each coefficient of every field,
// log κ, logit ε if counts can be wrong, and those of the clones if they are learned.
class Layout {
 public:
  explicit Layout(const Model& model)
      : fields_(model.fields()),
        columns_(model.coefficients()),
        span_(model.parameters() - 1),
        one_factor_(model.has_one_factor()),
        fallible_(model.counts.family().fallible),
        clones_(model.clones.parameters()) {}

  int axes() const { return one_factor_ ? span_ : 1; }
  int shapes() const { return one_factor_ ? span_ : fields_; }
  int shape(int axis, int field) const { return fields_ + (one_factor_ ? axis : field); }
  int coefficient(int column, int field) const { return (1 + column) * fields_ + shapes() + field; }
  int log_kappa() const { return coefficient(columns_, 0); }
  int logit_wrong() const { return log_kappa() + 1; }
  int clones() const { return logit_wrong() + fallible_; }
  int size() const { return clones() + clones_; }

 private:
  int fields_, columns_, span_;
  bool one_factor_, fallible_;
  int clones_;
};

// A normal law on the vector of log η (field, parameter of η) and then the parameters from the
// coefficients on.
struct Reference {
  std::vector<double> mean, precision;
};

// What a trajectory's parameters stand for, and their prior.
class ParameterPrior {
 public:
  explicit ParameterPrior(const Model& model);

  // Starts a trajectory at θ. Fills parameters (parameter), but for those of the clones.
  void start(const Line& line, const double* eta, const double* coefficients, Scatter scatter,
             double* parameters);
  // The way back.
  void to_theta(const double* parameters, double* eta, double* coefficients,
                Scatter& scatter) const;

  const double* start_log_eta() const { return start_log_eta_.data(); }  // (field, parameter of η)

  // -log p(log η, coefficients, log κ, ...) up to a constant, with φ integrated out. The η that
  // φ_m governs contribute α Σ log η + (shape + Σ α) log(1 / scale + Σ 1 / η). Adds its gradient to
  // `gradient` (parameter) unless that is null.
  double energy(const double* parameters, double* gradient);

  // The same for a reference law: half the squared Mahalanobis distance.
  double energy(const Reference& reference, const double* parameters, double* gradient);

 private:
  double log_eta(const double* parameters, int field, int i) const;
  void add_log_eta_slope(int field, int i, double slope, double* gradient) const;

  const Model& model_;
  Layout layout_;
  int size_;  // of a field's η
  const Line* line_ = nullptr;
  std::vector<double> start_log_eta_, inverse_eta_, shapes_, rates_, offsets_;
};

}  // namespace haplofield::hmc
