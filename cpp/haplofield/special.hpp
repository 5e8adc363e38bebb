// Elementary and gamma functions on vectors. They touch no global state, and NaN passes through.
//
// Double precision is good to a few units in the last place. Single precision serves only inside
// proposals, where an error costs acceptance and never accuracy.
#pragma once

#include "haplofield/simd.hpp"

namespace haplofield {

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kLog2 = 0.693147180559945309417;
inline constexpr double kLogTwoPi = 1.83787706640934548356;

namespace detail {

template <class V>
inline constexpr int kMantissaBits = kIsDouble<V> ? 52 : 23;

// c[0] + c[1] x + c[2] x² + ..., as two interleaved Horner chains.
template <class V, int n>
HAPLOFIELD_INLINE V polynomial(V x, const double (&c)[n]) {
  static_assert(n % 2 == 0);
  const V x2 = x * x;
  V even = broadcast<V>(c[n - 2]), odd = broadcast<V>(c[n - 1]);
#pragma GCC unroll 8
  for (int i = n - 4; i >= 0; i -= 2) {
    even = even * x2 + static_cast<Scalar<V>>(c[i]);
    odd = odd * x2 + static_cast<Scalar<V>>(c[i + 1]);
  }
  return odd * x + even;
}

// log((base + excess) / bottom) = k log 2 + 2 atanh(s). The power of two is read off the bits,
// which leaves |s| < 0.21 and takes one division. With k = 0 and base = bottom, no digit of
// `excess` is lost.
template <class V>
HAPLOFIELD_INLINE V log_quotient(V base, V excess, V bottom) {
  using W = Words<V>;
  constexpr int shift = kMantissaBits<V>;
  constexpr Word<V> unit = Word<V>{1} << shift, sign = ~(~Word<V>{0} >> 1);
  const V top = base + excess;
  const W exponent = ((W)top - (W)bottom + unit / 2) & ~(unit - 1);
  const V scaled = (V)((W)bottom + exponent);
  const V magic = broadcast<V>(unit);
  const V k = (V)(((exponent ^ sign) >> shift) | (W)magic) - broadcast<V>(unit + (sign >> shift));
  const V s = ((base - scaled) + excess) / (top + scaled);
  V series;
  if constexpr (kIsDouble<V>) {
    series = polynomial(s * s, {2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13,
                                2.0 / 15, 2.0 / 17, 2.0 / 19});
  } else {
    series = polynomial(s * s, {2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7});
  }
  return k * static_cast<Scalar<V>>(kLog2) + s * series;
}

}  // namespace detail

// log(top / bottom), for positive normal numbers.
template <class V>
HAPLOFIELD_INLINE V log_ratio(V top, V bottom) {
  return detail::log_quotient(top, -V{}, bottom);
}

// log(1 + m / x), for x > 0 and m >= 0.
template <class V>
HAPLOFIELD_INLINE V log1p_ratio(V m, V x) {
  return detail::log_quotient(x, m, x);
}

template <class V>
HAPLOFIELD_INLINE V vlog(V x) {
  return log_ratio(x, broadcast<V>(1));
}

namespace detail {

// exp(x) = power exp(rest), with a power of two and |rest| < 0.35.
template <class V>
struct Reduced {
  V power, rest;
};

template <class V>
HAPLOFIELD_INLINE Reduced<V> reduce(V x) {
  using T = Scalar<V>;
  constexpr int shift = detail::kMantissaBits<V>;
  x = max(broadcast<V>(kIsDouble<V> ? -500 : -60), x);
  // Adding 1.5 * 2^shift rounds to an integer, and leaves that in the low bits.
  constexpr T round = T(1.5) * T(Word<V>{1} << shift);
  const V shifted = x * T(1 / kLog2) + (round + (kIsDouble<V> ? 1023 : 127));
  const V k = shifted - (round + (kIsDouble<V> ? 1023 : 127));
  const V power = (V)((Words<V>)shifted << shift);
  if constexpr (kIsDouble<V>) {
    return {power, (x - k * 0.693145751953125) - k * 1.42860682030941723212e-6};
  } else {
    return {power, x - k * T(kLog2)};
  }
}

}  // namespace detail

// exp(x) for x below 700 (80 in single precision). Arguments under -500 (-60) count as that, so
// the result is never zero or denormal, and has room left to be multiplied.
template <class V>
HAPLOFIELD_INLINE V vexp(V x) {
  const auto [power, r] = detail::reduce(x);
  if constexpr (kIsDouble<V>) {
    return power *
           detail::polynomial(r, {1.0, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720,
                                  1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800,
                                  1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800});
  } else {
    return power * detail::polynomial(r, {1.0, 1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120});
  }
}

// exp(-x) and 1 - exp(-x), each with all its digits.
template <class V>
struct Decay {
  V left, gone;
};

template <class V>
HAPLOFIELD_INLINE Decay<V> decay(V x) {
  const auto [power, r] = detail::reduce(-x);
  V excess = power * r;
  if constexpr (kIsDouble<V>) {
    excess *= detail::polynomial(
        r, {1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320,
            1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800, 0.0});
  } else {
    excess *= detail::polynomial(r, {1.0, 1.0 / 2, 1.0 / 6, 1.0 / 24});
  }
  return {power + excess, (1 - power) - excess};
}

// The rising factorial Γ(a + m) / Γ(a), for a > 0 and m >= 0.
template <class V>
struct Rising {
  V log;
  V elasticity;  // a (ψ(a + m) - ψ(a)), the derivative of the logarithm in log a
};

// Both arguments are raised by 8, where Stirling's series is exact to rounding, and the two series
// are subtracted term by term: nothing cancels however large a is.
template <bool kLog, bool kElasticity>
HAPLOFIELD_INLINE Rising<Doubles> rising(Doubles a, Doubles m) {
  // x (x + 1) ... (x + 7) = u (u + 6) (u + 10) (u + 12) with u = x (x + 7).
  const auto product = [](Doubles u) { return (u * (u + 6)) * ((u + 10) * (u + 12)); };
  const auto stirling = [](Doubles r) {
    return r * detail::polynomial(r * r, {1.0 / 12, -1.0 / 360, 1.0 / 1260, -1.0 / 1680, 1.0 / 1188,
                                          -691.0 / 360360});
  };
  const Doubles b = a + m, x = a + 8, z = b + 8, ua = a * (a + 7), ub = b * (b + 7);
  const Doubles both = 1 / (x * z), rx = z * both, rz = x * both, gap = log1p_ratio(m, x);
  const Doubles top = product(ua), bottom = product(ub);
  Rising<Doubles> result{};
  if constexpr (kLog) {
    result.log = (x - 0.5) * gap + m * (vlog(z) - 1) + (stirling(rz) - stirling(rx)) +
                 log_ratio(top, bottom);
  }
  if constexpr (kElasticity) {
    const auto slope = [](Doubles y, Doubles u) {
      return (2 * y + 7) * (((4 * u + 84) * u + 504) * u + 720);
    };
    const auto tail = [](Doubles r) {  // log x - ψ(x), with r = 1 / x
      return r * (0.5 + r * detail::polynomial(r * r, {1.0 / 12, -1.0 / 120, 1.0 / 252, -1.0 / 240,
                                                       1.0 / 132, -691.0 / 32760}));
    };
    const Doubles shift = slope(a, ua) / top - slope(b, ub) / bottom;
    result.elasticity = m > 0 ? a * (gap + (tail(rx) - tail(rz)) + shift) : Doubles{};
  }
  return result;
}

// From ψ(x) ≈ log(x + ½) - 1/x + 1 / (24 (x + ½)² + 2.6). The elasticity is good to about 1e-3, and
// the logarithm to about 0.01.
template <bool kLog, bool kElasticity>
HAPLOFIELD_INLINE Rising<Floats> rising(Floats a, Floats m) {
  const Floats x = a + 0.5f, z = x + m, b = a + m, gap = log1p_ratio(m, x);
  const Floats cx = 24 * x * x + 2.6f, cz = 24 * z * z + 2.6f, both = 1 / (cx * cz);
  Rising<Floats> result{};
  if constexpr (kElasticity) result.elasticity = a * (gap + (cx - cz) * both) + m / b;
  if constexpr (kLog) {
    result.log = x * gap + m * (vlog(z) - 1) - log_ratio(b, a) + (m * both) * (24 * x * z - 2.6f);
  }
  return result;
}

// log Γ(a + m) - log Γ(a).
HAPLOFIELD_INLINE Doubles log_rising(Doubles a, Doubles m) { return rising<true, false>(a, m).log; }

}  // namespace haplofield
