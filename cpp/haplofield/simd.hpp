// Short vectors as wide as the instruction set being compiled for: 32 bytes under AVX2, else 16.
//
// The whole core is compiled once per instruction set, each time into a module of its own, so the
// code is written for any width. A "lane" is one independent problem: a field, a pool or a
// particle.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <type_traits>

namespace haplofield {

#ifdef __AVX2__
inline constexpr int kVectorBytes = 32;
inline constexpr const char* kInstructionSet = "avx2";
#else
inline constexpr int kVectorBytes = 16;
inline constexpr const char* kInstructionSet = "portable";
#endif

#define HAPLOFIELD_INLINE inline __attribute__((always_inline))

using Doubles = double __attribute__((vector_size(kVectorBytes)));
using Floats = float __attribute__((vector_size(kVectorBytes)));
using Words64 = std::uint64_t __attribute__((vector_size(kVectorBytes)));
using Words32 = std::uint32_t __attribute__((vector_size(kVectorBytes)));

template <class V>
inline constexpr bool kIsDouble = std::is_same_v<V, Doubles> || std::is_same_v<V, double>;
template <class V>
using Scalar = std::conditional_t<kIsDouble<V>, double, float>;
template <class V>
using Word = std::conditional_t<kIsDouble<V>, std::uint64_t, std::uint32_t>;
template <class V>
using Words = std::conditional_t<kIsDouble<V>, Words64, Words32>;
template <class V>
using Signed = decltype(V{} < V{});

template <class V>
inline constexpr int kLanesOf = kVectorBytes / int{sizeof(Scalar<V>)};
inline constexpr int kLanes = kLanesOf<Doubles>;

// How many vectors hold n numbers.
template <class V = Doubles>
constexpr int vectors_for(int n) {
  return (n + kLanesOf<V> - 1) / kLanesOf<V>;
}

template <class V = Doubles, class T>
HAPLOFIELD_INLINE V broadcast(T x) {
  return static_cast<Scalar<V>>(x) - V{};
}

template <class V = Doubles>
HAPLOFIELD_INLINE V load(const Scalar<V>* from) {
  V v;
  std::memcpy(&v, from, sizeof v);
  return v;
}

template <class V>
HAPLOFIELD_INLINE void store(Scalar<V>* to, V v) {
  std::memcpy(to, &v, sizeof v);
}

// An array of vectors, seen as the numbers in it.
template <class V>
HAPLOFIELD_INLINE Scalar<V>* scalars(V* v) {
  return reinterpret_cast<Scalar<V>*>(v);
}
template <class V>
HAPLOFIELD_INLINE const Scalar<V>* scalars(const V* v) {
  return reinterpret_cast<const Scalar<V>*>(v);
}

// Asks the cache for base[offset], which need not exist.
template <class T>
HAPLOFIELD_INLINE void prefetch(const T* base, std::ptrdiff_t offset) {
  const std::uintptr_t address = reinterpret_cast<std::uintptr_t>(base) + offset * sizeof(T);
  __builtin_prefetch(reinterpret_cast<const void*>(address));
}

template <class V>
HAPLOFIELD_INLINE double sum(V v) {
  double total = 0;
  for (int i = 0; i < kLanesOf<V>; ++i) total += v[i];
  return total;
}

// Whether a comparison holds in any lane.
HAPLOFIELD_INLINE bool any(Signed<Floats> holds) {
#ifdef __AVX2__
  return __builtin_ia32_movmskps256((Floats)holds);
#else
  return holds[0] | holds[1] | holds[2] | holds[3];
#endif
}

// Every lane of v_i ← the sum of its lanes.
template <class V>
HAPLOFIELD_INLINE void sums_to_all_lanes(V (&v)[4]) {
  if constexpr (kLanesOf<V> == 8) {
    const auto fold = [](V a, V b) {
      return __builtin_shufflevector(a, b, 0, 2, 8, 10, 4, 6, 12, 14) +
             __builtin_shufflevector(a, b, 1, 3, 9, 11, 5, 7, 13, 15);
    };
    V x = fold(fold(v[0], v[1]), fold(v[2], v[3]));
    x += __builtin_shufflevector(x, x, 4, 5, 6, 7, 0, 1, 2, 3);
    v[0] = __builtin_shufflevector(x, x, 0, 0, 0, 0, 4, 4, 4, 4);
    v[1] = __builtin_shufflevector(x, x, 1, 1, 1, 1, 5, 5, 5, 5);
    v[2] = __builtin_shufflevector(x, x, 2, 2, 2, 2, 6, 6, 6, 6);
    v[3] = __builtin_shufflevector(x, x, 3, 3, 3, 3, 7, 7, 7, 7);
  } else {
    for (int i = 0; i < 4; ++i) {
      V x = v[i];
      if constexpr (kLanesOf<V> == 4) x += __builtin_shufflevector(x, x, 2, 3, 0, 1);
      v[i] = broadcast<V>(x[0] + x[1]);
    }
  }
}

// Both return b where either is NaN.
template <class V>
HAPLOFIELD_INLINE V max(V a, V b) {
  return a > b ? a : b;
}
template <class V>
HAPLOFIELD_INLINE V min(V a, V b) {
  return a < b ? a : b;
}

template <class V>
HAPLOFIELD_INLINE V square(V v) {
  return v * v;
}

HAPLOFIELD_INLINE Doubles vsqrt(Doubles v) {
#ifdef __AVX2__
  return __builtin_ia32_sqrtpd256(v);
#else
  return Doubles{std::sqrt(v[0]), std::sqrt(v[1])};
#endif
}

HAPLOFIELD_INLINE Floats vsqrt(Floats v) {
#ifdef __AVX2__
  return __builtin_ia32_sqrtps256(v);
#else
  return Floats{std::sqrt(v[0]), std::sqrt(v[1]), std::sqrt(v[2]), std::sqrt(v[3])};
#endif
}

// Swaps lanes and vectors in a square tile.
HAPLOFIELD_INLINE void transpose(Floats (&tile)[kLanesOf<Floats>]) {
#ifdef __AVX2__
  Floats a[8], b[8];
  for (int i = 0; i < 8; i += 2) {
    a[i] = __builtin_shufflevector(tile[i], tile[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
    a[i + 1] = __builtin_shufflevector(tile[i], tile[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
  }
  for (int i = 0; i < 8; i += 4) {
    for (int h = 0; h < 2; ++h) {
      const Floats x = a[i + h], y = a[i + h + 2];
      b[i + 2 * h] = __builtin_shufflevector(x, y, 0, 1, 8, 9, 4, 5, 12, 13);
      b[i + 2 * h + 1] = __builtin_shufflevector(x, y, 2, 3, 10, 11, 6, 7, 14, 15);
    }
  }
  for (int i = 0; i < 4; ++i) {
    tile[i] = __builtin_shufflevector(b[i], b[i + 4], 0, 1, 2, 3, 8, 9, 10, 11);
    tile[i + 4] = __builtin_shufflevector(b[i], b[i + 4], 4, 5, 6, 7, 12, 13, 14, 15);
  }
#else
  const Floats a = tile[0], b = tile[1], c = tile[2], d = tile[3];
  for (int i = 0; i < 4; ++i) tile[i] = Floats{a[i], b[i], c[i], d[i]};
#endif
}

}  // namespace haplofield
