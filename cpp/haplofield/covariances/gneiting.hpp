// The paper's sphere-Gneiting covariance, with η = (s, σ, τ, δ):
//
//   s² / (1 + (Δt/T)² / τ² + (d/S) / δ).
#pragma once

#include <array>

#include "haplofield/simd.hpp"
#include "haplofield/site.hpp"

namespace haplofield {

struct Gneiting {
  static constexpr const char* kName = "gneiting";
  static constexpr int kParameters = 4, kTau = 2, kDelta = 3;

  // The covariance over s², as a function of a Separation.
  template <class V>
  auto at(const V* eta) const {
    return [time = 1 / square(eta[kTau]), space = 1 / eta[kDelta]](const Separation& x) {
      return 1 / (1 + Scalar<V>(x.time) * time + Scalar<V>(x.space) * space);
    };
  }

  std::array<double, 0> constants;
};

}  // namespace haplofield
