// An exact draw of every field's coefficients, given the field values g = design · coefficients +
// f.
//
// With g fixed the counts drop out, and each field is a Bayesian linear regression whose errors are
// the NNGP. A trajectory moves a mean only as far as it can drag the pinned pools along, which is
// little when there are many.
#pragma once

#include "haplofield/hmc/point.hpp"

namespace haplofield::hmc {

void draw_coefficients(const Model& model, Point& point, Random& random);

}  // namespace haplofield::hmc
