// Langevin dynamics for the fields of a patch, in single precision.
//
// A field's mass matrix is the NNGP's curvature plus a small share of each pool's information. That
// share bounds the frequencies, so one step size suits counts of any size.
#pragma once

#include <vector>

#include "haplofield/hmc/patch.hpp"

namespace haplofield::hmc {

class PatchDynamics {
 public:
  // start (field, lane): g at the point. The likelihood is that of the patch's counts.
  PatchDynamics(const Model& model, const Patch& patch, const Point& point,
                const std::vector<double>& start, Likelihood& likelihood);

  // Keeps this share of the momentum, and leaves its law standard normal.
  void refresh(double kept, Random& random);
  // One leapfrog step, with these in place of the patch's counts.
  void leap(const CountRows<Floats>& rows, float step);
  double kinetic_energy() const;

  std::vector<double> shift() const;  // (field, lane): of the fields since the start
  double prior_energy(const std::vector<double>& shift) const;  // its change, exactly

 private:
  struct Field {
    Floats start, slope;  // g, and the NNGP's slope in it
    Floats position{}, momentum{}, shift{};
    Floats columns[kPatchSize], rows[kPatchSize];  // of T: shift = T position, and Tᵀ mass T = I
  };

  Likelihood& likelihood_;
  CountLaw<Floats> law_;
  Floats used_{}, added_mass_{}, rate_ = broadcast<Floats>(1);
  std::vector<Quadratic> priors_;  // (batch)
  std::vector<Field> fields_;
  std::vector<Floats> g_, gradient_;  // (field)
};

}  // namespace haplofield::hmc
