// Standard normals for the inner particles, which need about 30,000 a sweep.
#pragma once

#include "haplofield/published/lanes.hpp"
#include "haplofield/random.hpp"

namespace haplofield::published {

// One xoshiro128++ (Blackman and Vigna 2021) in each lane, and the Box-Muller transform in single
// precision. A draw is within about 1e-6 of an exact one, and the tails end at 6.6.
class Normals {
 public:
  explicit Normals(Random& seed) {
    for (Words32& word : state_) {
      Words64 bits{};
      for (int lane = 0; lane < kLanes; ++lane) bits[lane] = seed.bits();
      word = (Words32)bits;
    }
  }

  // Fills n vectors, n a multiple of 4.
  void fill(int n, Doubles* out) {
    for (int i = 0; i < n; i += 4) {
      const Floats u =
          __builtin_convertvector((Signed<Floats>)(next() >> 1), Floats) * 0x1p-31f + 0x1p-32f;
      const Floats radius = vsqrt(max(Floats{}, -2 * vlog(u)));
      // An angle on the right half of the circle, and the last bit to mirror it.
      const Words32 bits = next();
      const Floats x = __builtin_convertvector((Signed<Floats>)bits, Floats) * float(0x1p-32 * kPi);
      const Floats sine = x * detail::polynomial(x * x, {1.0, -1.0 / 6, 1.0 / 120, -1.0 / 5040,
                                                         1.0 / 362880, -1.0 / 39916800});
      const Floats cosine = detail::polynomial(
          x * x, {1.0, -1.0 / 2, 1.0 / 24, -1.0 / 720, 1.0 / 40320, -1.0 / 3628800});
      const Floats a = radius * sine, b = (Floats)((Words32)(radius * cosine) ^ (bits << 31));
      out[i] = widen(a, 0), out[i + 1] = widen(a, 1);
      out[i + 2] = widen(b, 0), out[i + 3] = widen(b, 1);
    }
  }

 private:
  HAPLOFIELD_INLINE Words32 next() {
    auto& [a, b, c, d] = state_;
    const Words32 total = a + d, result = (total << 7 | total >> 25) + a, carry = b << 9;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= carry;
    d = d << 11 | d >> 21;
    return result;
  }

  Words32 state_[4];
};

}  // namespace haplofield::published
