// The parameters that one trajectory moves.
//
// A trajectory moves every coefficient and κ, and two coordinates of each field's η. One is its
// `size` c, which scales s and σ together and so leaves the neighbour weights alone. The other is
// its `shape` x, along a line that changes from one trajectory to the next:
//
//   log η = log η_start + c (1, 1, 0, 0) + x direction.
#pragma once

#include <array>
#include <vector>

#include "haplofield/model.hpp"

namespace haplofield::guided {

struct Line {
  // In log (σ / s, τ, δ), which is all that the neighbour weights depend on.
  double squared_length() const {
    return square(direction[1] - direction[0]) + square(direction[2]) + square(direction[3]);
  }

  // Where on the line log η (4) lies, whatever its size.
  double coordinate(const double* log_eta) const {
    const double ratio = direction[1] - direction[0];
    return (ratio * (log_eta[1] - log_eta[0]) + direction[2] * log_eta[2] +
            direction[3] * log_eta[3]) /
           squared_length();
  }

  std::array<double, 4> direction;
  double spacing;  // of the points at which the force's table of factors is exact
  // The mass matrix (parameter, parameter). A Proposal replaces it by its Cholesky factor.
  std::vector<double> mass;
};

// The parameters as one vector: every field's size, then shape, then each coefficient, then log κ.
class Layout {
 public:
  explicit Layout(const Model& model) : fields_(model.fields()), kinds_(2 + model.coefficients()) {}

  static constexpr int kSize = 0, kShape = 1, kCoefficient = 2;
  int kinds() const { return kinds_; }
  int at(int kind, int field) const { return kind * fields_ + field; }
  int log_kappa() const { return kinds_ * fields_; }
  int size() const { return log_kappa() + 1; }

 private:
  int fields_, kinds_;
};

// -log p(log η, coefficients, log κ) up to a constant, with φ integrated out. The η that φ_m
// governs contribute α Σ log η + (shape + Σ α) log(1 / scale + Σ 1 / η).
class ParameterPrior {
 public:
  explicit ParameterPrior(const Model& model);

  // Starts a trajectory at θ. Fills parameters (parameter).
  void start(const Line& line, const double* eta, const double* coefficients, double kappa,
             double* parameters);

  const double* start_log_eta() const { return start_log_eta_.data(); }  // (field, 4)
  double log_eta(const double* parameters, int field, int i) const {
    return start_log_eta_[4 * field + i] +
           (i < 2 ? parameters[layout_.at(Layout::kSize, field)] : 0) +
           direction_[i] * parameters[layout_.at(Layout::kShape, field)];
  }

  // The value. Adds its gradient to `gradient` (parameter) unless that is null.
  double energy(const double* parameters, double* gradient);

 private:
  const Model& model_;
  Layout layout_;
  std::array<double, 4> direction_{};
  std::vector<double> start_log_eta_, inverse_eta_, shapes_, rates_;
};

}  // namespace haplofield::guided
