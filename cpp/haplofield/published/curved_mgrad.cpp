#include "haplofield/published/curved_mgrad.hpp"

#include <algorithm>

namespace haplofield::published {

namespace {

// F also takes this share of P. The last pools have no later ones, and W must have an inverse.
constexpr double kOwnShare = 0.1;

}  // namespace

CurvedMgrad::CurvedMgrad(int pools, int fields, int particles)
    : pools_(pools),
      fields_(fields),
      particles_(particles),
      groups_(vectors_for(particles)),
      stride_(vectors_for(fields) * kLanes),
      prior_(fields),
      scale_(packed(padded_size(fields))),
      entries_(scale_.size()),
      of_scale_(fields),
      of_proposal_(fields),
      of_all_(fields),
      centers_(std::size_t(groups_) * fields),
      offsets_(centers_.size()),
      scaled_(centers_.size()),
      common_(fields),
      total_(fields),
      scaled_total_(fields) {}

void CurvedMgrad::look_at(int pool, const Curvature& curvature, const Future& future) {
  lane_ = pool % kLanes;
  if (lane_ > 0) return;
  const int fields = fields_;
  for (int lane = 0; lane < kLanes; ++lane) {
    const int d = std::min(pool + lane, pools_ - 1);
    const double* information = curvature.information + std::size_t(d) * fields * fields;
    const double *own = scalars(future.precision(d)), inverse = 1 / curvature.reach[d];
    future.later_precision(d, common_.data());
    double* scale = scalars(scale_.data()) + lane;
    for (int i = 0; i < fields; ++i) {
      for (int j = 0; j <= i; ++j, scale += kLanes) *scale = inverse * information[i * fields + j];
      scale[-kLanes] += inverse * (scalars(common_.data())[i] + kOwnShare * own[i]);
      scalars(prior_.data())[i * kLanes + lane] = own[i];
    }
  }
  const auto factor = [&](Ldl& ldl, double priors, double scales) {
    for (std::size_t p = 0; p < entries_.size(); ++p) entries_[p] = scales * scale_[p];
    for (int i = 0; i < fields; ++i) entries_[packed(i) + i] += priors * prior_[i];
    ldl.factor(fields, [&](std::ptrdiff_t p) { return entries_[p]; });
  };
  factor(of_scale_, 0, 1);
  factor(of_proposal_, 1, 1);
  factor(of_all_, 1, particles_);
}

void CurvedMgrad::solve_lower(const Ldl& ldl, Doubles* x) const {
  const double* row = scalars(ldl.row(0)) + lane_;
  for (int i = 0, n = fields_; i < n; row += ++i * kLanes) {
    Doubles rest = x[i];
    for (int m = 0; m < i; ++m) rest -= row[m * kLanes] * x[m];
    x[i] = rest;
  }
}

void CurvedMgrad::solve_upper(const Ldl& ldl, Doubles* x) const {
  for (int i = fields_ - 1; i > 0; --i) {
    const double* row = scalars(ldl.row(i)) + lane_;
    const Doubles known = x[i];
    for (int m = 0; m < i; ++m) x[m] -= row[m * kLanes] * known;
  }
}

void CurvedMgrad::propose(const Doubles* means, const double* slopes, const Doubles* noise,
                          Random& random, Doubles* deviations) {
  const int fields = fields_, lane = lane_;
  double* spread = scalars(total_.data());
  for (int i = 0; i < fields; ++i) {  // W u
    double total = spread[i] = std::sqrt(of_scale_.pivot(i)[lane]) * random.normal();
    const double* row = scalars(of_scale_.row(i)) + lane;
    for (int m = 0; m < i; ++m) total += row[m * kLanes] * spread[m];
    common_[i] = broadcast(slopes[i] + total);
  }
  solve_lower(of_proposal_, common_.data());
  for (int g = 0; g < groups_; ++g, means += stride_, deviations += stride_) {
    Doubles *center = &centers_[g * fields], *offset = &offsets_[g * fields];
    for (int j = 0; j < fields; ++j)
      center[j] = scalars(prior_.data())[j * kLanes + lane] * means[j];
    solve_lower(of_proposal_, center);
    for (int j = 0; j < fields; ++j) {
      const double variance = scalars(of_proposal_.row(j) + j)[lane];
      center[j] *= variance;
      offset[j] = variance * common_[j] + std::sqrt(variance) * *noise++;
    }
    solve_upper(of_proposal_, center);
    solve_upper(of_proposal_, offset);
    for (int j = 0; j < fields; ++j) {
      if (g == 0) offset[j] = lane_numbers() == 0 ? -center[j] : offset[j];
      deviations[j] = center[j] + offset[j];
    }
  }
}

void CurvedMgrad::add_weights(const Doubles* means, const Doubles* slopes, double temperature,
                              Doubles* log_weights) {
  const int fields = fields_, lane = lane_;
  std::fill(total_.begin(), total_.end(), Doubles{});
  std::fill(scaled_total_.begin(), scaled_total_.end(), Doubles{});
  for (int g = 0; g < groups_; ++g) {
    const Doubles* offset = &offsets_[g * fields];
    Doubles* scaled = &scaled_[g * fields];
    const double* row = scalars(scale_.data()) + lane;
    for (int i = 0; i < fields; row += ++i * kLanes) {
      const Doubles own = offset[i];
      Doubles total = row[i * kLanes] * own;
      for (int m = 0; m < i; ++m) {
        total += row[m * kLanes] * offset[m];
        scaled[m] += row[m * kLanes] * own;
      }
      scaled[i] = total;
    }
    const auto is_particle = lane_numbers() < particles_ - g * kLanes;
    for (int j = 0; j < fields; ++j) {
      total_[j] += is_particle ? offset[j] : Doubles{};
      scaled_total_[j] += is_particle ? scaled[j] : Doubles{};
    }
  }
  for (int j = 0; j < fields; ++j) {
    total_[j] = broadcast(sum(total_[j]));
    scaled_total_[j] = broadcast(sum(scaled_total_[j]));
  }
  for (int g = 0; g < groups_; ++g, means += stride_, slopes += stride_) {
    Doubles weight{}, *scaled = &scaled_[g * fields];
    for (int j = 0; j < fields; ++j) {
      const double prior = scalars(prior_.data())[j * kLanes + lane];
      const Doubles e = offsets_[g * fields + j], y = total_[j] - e;
      const Doubles scaled_y = scaled_total_[j] - scaled[j];
      // W A⁻¹ P m = P (m - A⁻¹ P m)
      const Doubles t =
          scaled[j] + prior * (means[j] - centers_[g * fields + j]) + temperature * slopes[j];
      weight += 0.5 * e * (prior * e + scaled[j]) + y * (t + 0.5 * scaled_y);
      scaled[j] = t + scaled_y;
    }
    solve_lower(of_all_, scaled);
    for (int j = 0; j < fields; ++j) {
      weight -= 0.5 * (particles_ - 1) * scalars(of_all_.row(j) + j)[lane] * square(scaled[j]);
    }
    log_weights[g] += weight;
  }
}

}  // namespace haplofield::published
