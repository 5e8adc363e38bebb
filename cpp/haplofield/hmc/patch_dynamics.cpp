#include "haplofield/hmc/patch_dynamics.hpp"

#include <algorithm>

#include "haplofield/hmc/constants.hpp"

namespace haplofield::hmc {

namespace {

HAPLOFIELD_INLINE Floats times(const Floats (&columns)[kPatchSize], const Floats& x) {
  Floats even{}, odd{};
  for (int i = 0; i < kPatchSize; i += 2) {
    even += columns[i] * scalars(&x)[i], odd += columns[i + 1] * scalars(&x)[i + 1];
  }
  return even + odd;
}

// Each pool's largest information on a logit, were its counts right.
Floats information(const Counts& counts, const CountLaw<Floats>& law) {
  Floats most{};
  for (const CountLanes<Floats>& row : counts.groups<Floats>().rows) {
    const Floats p = (row.present + 1) / (row.present + row.absent + 2);
    most = max(most, row.weight * law.effective_size(row) * p * (1 - p));
  }
  return most;
}

}  // namespace

PatchDynamics::PatchDynamics(const Model& model, const Patch& patch, const Point& point,
                             const std::vector<double>& start, Likelihood& likelihood)
    : likelihood_(likelihood),
      law_(model.counts.family(), point.scatter),
      fields_(model.fields()),
      g_(model.fields()),
      gradient_(model.fields()) {
  const int n = static_cast<int>(patch.pools.size());
  std::fill_n(scalars(&used_), n, 1.0f);
  for (int lane = 0; lane < n && model.rates(); ++lane) {
    rate_[lane] = static_cast<float>(rate_of(point.log_rate[patch.pools[lane]]));
  }
  added_mass_ = static_cast<float>(kShareOfInformation) * information(patch.counts, law_);
  Ldl mass(kPatchSize);
  std::vector<Doubles> entries(packed(padded_size(kPatchSize)), broadcast(1));
  for (int b = 0; b < model.batches(); ++b) {
    const Quadratic& prior = priors_.emplace_back(prior_of_patch(model, patch, point, b));
    for (int i = 0; i < n; ++i) {
      std::copy_n(prior.curvature[i].begin(), i + 1, &entries[packed(i)]);
      entries[packed(i) + i] += double{added_mass_[i]};
    }
    mass.factor(n, [&](std::ptrdiff_t p) { return entries[p]; });
    for (int i = 0; i < kPatchSize; ++i) {
      Doubles row[kPatchSize] = {};  // of L⁻ᵀ D^-½
      if (i < n) row[i] = broadcast(1);
      mass.solve_lower(n, row);
      for (int c = i; c < n; ++c) row[c] *= vsqrt(mass.inverse_pivot(c));
      for (int lane = 0; lane < fields_in_batch(model.fields(), b); ++lane) {
        const int j = b * kLanes + lane;
        Field& field = fields_[j];
        field.start[i] = static_cast<float>(start[j * kPatchSize + i]);
        field.slope[i] = static_cast<float>(prior.slope[i][lane]);
        for (int c = 0; c < kPatchSize; ++c) {
          field.rows[i][c] = field.columns[c][i] = static_cast<float>(row[c][lane]);
        }
      }
    }
  }
}

void PatchDynamics::refresh(double kept, Random& random) {
  const Floats fresh = static_cast<float>(std::sqrt(1 - square(kept))) * used_;
  for (Field& field : fields_) {
    field.momentum = static_cast<float>(kept) * field.momentum + fresh * random.normals<Floats>();
  }
}

void PatchDynamics::leap(const CountRows<Floats>& rows, float step) {
  for (Field& field : fields_) field.position += step / 2 * field.momentum;
  for (std::size_t j = 0; j < fields_.size(); ++j) {
    Field& field = fields_[j];
    field.shift = times(field.columns, field.position);
    g_[j] = field.start + field.shift;
  }
  ScatterSlopes<Floats> unused;
  likelihood_.rough_gradient(rows, 0, g_.data(), law_, gradient_.data(), unused, rate_);
  // The NNGP's curvature is the mass less what was added.
  for (std::size_t j = 0; j < fields_.size(); ++j) {
    gradient_[j] = gradient_[j] - fields_[j].slope + added_mass_ * fields_[j].shift;
  }
  for (std::size_t j = 0; j < fields_.size(); ++j) {
    Field& field = fields_[j];
    field.momentum += step * (times(field.rows, gradient_[j]) - field.position);
    field.position += step / 2 * field.momentum;
  }
}

double PatchDynamics::kinetic_energy() const {
  double total = 0;
  for (const Field& field : fields_) total += sum(square(field.momentum));
  return total / 2;
}

std::vector<double> PatchDynamics::shift() const {
  std::vector<double> result;
  for (const Field& field : fields_) {
    const Floats shift = times(field.columns, field.position);
    result.insert(result.end(), scalars(&shift), scalars(&shift) + kPatchSize);
  }
  return result;
}

double PatchDynamics::prior_energy(const std::vector<double>& shift) const {
  double total = 0;
  for (std::size_t j = 0; j < fields_.size(); ++j) {
    const Quadratic& prior = priors_[j / kLanes];
    const double* x = &shift[j * kPatchSize];
    for (int i = 0; i < kPatchSize; ++i) {
      double slope = prior.slope[i][j % kLanes];
      for (int r = 0; r < kPatchSize; ++r) slope += prior.curvature[i][r][j % kLanes] * x[r] / 2;
      total += slope * x[i];
    }
  }
  return total;
}

}  // namespace haplofield::hmc
