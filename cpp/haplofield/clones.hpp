// The number of clones in an infection: a Poisson law without zero, of rate λ. Pool by pool,
//
//   log λ ~ Normal(Σ_c b_c (x_c - centre_c), ω²),
//
// where x is the start of the pool's row of the design. The parameters are each b, and then log ω.
#pragma once

#include <cmath>
#include <vector>

#include "haplofield/special.hpp"

namespace haplofield {

// As in model/infections.py. Beyond these, λ stays put, which keeps every probability in range.
inline constexpr double kLeastLogRate = -14, kMostLogRate = 3.4;

template <class V>
HAPLOFIELD_INLINE V rate_of(V log_rate) {
  return vexp(min(broadcast<V>(kMostLogRate), max(broadcast<V>(kLeastLogRate), log_rate)));
}
inline double rate_of(double log_rate) { return rate_of(broadcast(log_rate))[0]; }

// The normal priors of the parameters. All is empty where λ is not learned.
struct ClonePrior {
  int parameters() const { return static_cast<int>(mean.size()); }
  int columns() const { return static_cast<int>(centre.size()); }

  std::vector<double> centre{};      // (column)
  std::vector<double> mean{}, sd{};  // (parameter)
};

// A label's share of the infections, and one less that, from its share p = 1 - q of the parasites.
// Its clones and the others are Poisson apart, so this follows from the chance of finding each.
template <class V>
struct Carriers {
  HAPLOFIELD_INLINE Carriers(V p, V q, V rate)
      : inside(max(least(), rate * p)),
        outside(max(least(), rate * q)),
        own(decay(inside)),
        other(decay(outside)) {
    const V without = own.left * other.gone, scale = 1 / (own.gone + without);
    share = own.gone * scale, rest = without * scale;
  }

  // The product of two such rates is still a normal number.
  static HAPLOFIELD_INLINE V least() { return broadcast<V>(kIsDouble<V> ? 1e-140 : 1e-15); }

  V inside, outside;    // the Poisson rates of the label's clones, and of the others
  Decay<V> own, other;  // `gone` is the chance of at least one
  V share, rest;
};

}  // namespace haplofield
