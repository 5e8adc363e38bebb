// Moving numbers between the two layouts of the sampler: fields in lanes, or particles in lanes.
#pragma once

#ifdef __AVX2__
#include <immintrin.h>
#endif

#include <vector>

#include "haplofield/simd.hpp"

namespace haplofield::published {

// Swaps lanes and vectors in a square tile.
HAPLOFIELD_INLINE void transpose(Doubles (&tile)[kLanes]) {
#ifdef __AVX2__
  const Doubles a = __builtin_shufflevector(tile[0], tile[1], 0, 4, 2, 6);
  const Doubles b = __builtin_shufflevector(tile[0], tile[1], 1, 5, 3, 7);
  const Doubles c = __builtin_shufflevector(tile[2], tile[3], 0, 4, 2, 6);
  const Doubles d = __builtin_shufflevector(tile[2], tile[3], 1, 5, 3, 7);
  tile[0] = __builtin_shufflevector(a, c, 0, 1, 4, 5);
  tile[1] = __builtin_shufflevector(b, d, 0, 1, 4, 5);
  tile[2] = __builtin_shufflevector(a, c, 2, 3, 6, 7);
  tile[3] = __builtin_shufflevector(b, d, 2, 3, 6, 7);
#else
  const Doubles a = tile[0], b = tile[1];
  tile[0] = Doubles{a[0], b[0]};
  tile[1] = Doubles{a[1], b[1]};
#endif
}

// The sum of each vector of a tile, in the lanes of one. Overwrites the tile.
HAPLOFIELD_INLINE Doubles sums(Doubles (&tile)[kLanes]) {
  transpose(tile);
  Doubles total = tile[0];
  for (int i = 1; i < kLanes; ++i) total += tile[i];
  return total;
}

// Two double-precision vectors as one in single precision, and either half back again.
HAPLOFIELD_INLINE Floats narrow(Doubles low, Doubles high) {
  using Half = float __attribute__((vector_size(kVectorBytes / 2)));
  const Half a = __builtin_convertvector(low, Half), b = __builtin_convertvector(high, Half);
#ifdef __AVX2__
  return _mm256_set_m128(b, a);
#else
  return __builtin_shufflevector(a, b, 0, 1, 2, 3);
#endif
}

HAPLOFIELD_INLINE Doubles widen(Floats x, int half) {
#ifdef __AVX2__
  return _mm256_cvtps_pd(half ? _mm256_extractf128_ps(x, 1) : _mm256_castps256_ps128(x));
#else
  return Doubles{x[2 * half], x[2 * half + 1]};
#endif
}

// All lanes combined by `operation`, in every lane.
template <class Operation>
HAPLOFIELD_INLINE Floats across(Floats x, Operation operation) {
#ifdef __AVX2__
  x = operation(x, __builtin_shufflevector(x, x, 1, 0, 3, 2, 5, 4, 7, 6));
  x = operation(x, __builtin_shufflevector(x, x, 2, 3, 0, 1, 6, 7, 4, 5));
  return operation(x, __builtin_shufflevector(x, x, 4, 5, 6, 7, 0, 1, 2, 3));
#else
  x = operation(x, __builtin_shufflevector(x, x, 1, 0, 3, 2));
  return operation(x, __builtin_shufflevector(x, x, 2, 3, 0, 1));
#endif
}

// Copies the lanes in which `chosen` is not 0.
inline void take_lanes(Words64 chosen, const std::vector<Doubles>& from, std::vector<Doubles>& to) {
  const auto mask = chosen != 0;
  for (std::size_t i = 0; i < to.size(); ++i) to[i] = mask ? from[i] : to[i];
}

// 0, 1, 2, ...
HAPLOFIELD_INLINE Doubles lane_numbers() {
  Doubles result{};
  for (int lane = 0; lane < kLanes; ++lane) result[lane] = lane;
  return result;
}

}  // namespace haplofield::published
