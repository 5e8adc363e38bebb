// The potential energy of a trajectory's target in the transport map's coordinates: exact at a
// trajectory's two ends, and with an approximate gradient in between.
#pragma once

#include <vector>

#include "haplofield/hmc/gradient.hpp"
#include "haplofield/hmc/point.hpp"
#include "haplofield/hmc/proposal.hpp"

namespace haplofield::hmc {

// A position, a momentum or a gradient.
struct Phase {
  explicit Phase(const Model& model)
      : z(std::size_t(model.pools()) * vectors_for<Floats>(model.fields()) +
          model.learns_clones() * vectors_for<Floats>(model.pools())),
        parameters(Layout(model).size()) {}

  double half_square_of_z() const;
  // z ← kept z + √(1 - kept²) × a standard normal draw. Returns the gain in z² / 2.
  double refresh_z(const Model& model, double kept, Random& random);
  void draw_z(const Model& model, Random& random);

  std::vector<Floats> z;  // (pool, vector) for the fields, and then (group) for λ if it is learned
  std::vector<double> parameters;
};

struct Energy {
  double total;  // of the target
  double gap;    // the posterior's less the reference's, or 0 if there is no reference
};

class Potential {
 public:
  Potential(const Model& model, FactorCache& cache, const Proposal& proposal, const Target& target);

  Coordinates& coordinates() { return coordinates_; }

  // Starts a trajectory along a line: position ← the point's.
  Energy start(const Line& line, const Point& point, Phase& position);
  // point ← the position's, exactly.
  Energy arrive(const Phase& position, Point& point);

  // momentum -= step (∂energy/∂z - z). Returns ∂energy/∂parameters.
  std::vector<double>& kick(const Phase& position, double step, Floats* momentum);
  // The share of that gradient that is neither the prior's nor the reference's, before any scaling.
  const std::vector<double>& field_gradient() const { return field_gradient_; }

 private:
  Energy energy(const Phase& position, const Point& point, double field_energy);

  const Target& target_;
  Layout layout_;
  std::vector<double> log_rate_;  // at the start
  Coordinates coordinates_;
  ApproximateGradient approximate_;
  ParameterPrior prior_;
  std::vector<double> field_gradient_, gradient_, reference_gradient_;
};

}  // namespace haplofield::hmc
