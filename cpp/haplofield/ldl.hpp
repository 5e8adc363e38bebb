// C = L D Lᵀ for small symmetric matrices, one matrix in each lane.
#pragma once

#include <cstddef>
#include <vector>

#include "haplofield/simd.hpp"

namespace haplofield {

// Rows are packed one after another: entry (i, j), j <= i, of a lower triangle is at packed(i) + j.
constexpr int packed(int i) { return i * (i + 1) / 2; }

// The factorisation works in 3 × 3 tiles that stay in registers, so a matrix is padded at its end
// to this many rows. The padding is factored last, and nothing reads the result.
constexpr int padded_size(int n) { return (n + 2) / 3 * 3; }

template <class V>
class BasicLdl {
 public:
  explicit BasicLdl(int largest)
      : lower_(packed(padded_size(largest))),
        pivots_(padded_size(largest)),
        strip_(3 * padded_size(largest)) {}

  // Factors the n × n matrix whose packed entry p is entry(p), for p < packed(padded_size(n)).
  // The padding may hold any numbers. The first `kept` rows, a multiple of 3, are those of the
  // matrix factored last, and are not done again.
  template <class Entry>
  HAPLOFIELD_INLINE void factor(int n, Entry entry, int kept = 0) {
    V *lower = lower_.data(), *strip = strip_.data();
    for (int i = kept; i < padded_size(n); i += 3) {
      const int p[3] = {packed(i), packed(i) + i + 1, packed(i) + 2 * i + 3};
      const V* earlier = lower;
      for (int j = 0; j < i; earlier += 3 * j + 6, j += 3) {
        tile_below(p, j, entry, earlier, lower, strip);
      }
      diagonal_tile(p, i, entry, lower, strip, pivots_.data() + i);
    }
  }

  // Row i of the unit triangle L, without its diagonal.
  const V* row(int i) const { return &lower_[packed(i)]; }
  V pivot(int i) const { return pivots_[i]; }
  V inverse_pivot(int i) const { return lower_[packed(i) + i]; }

  // x ← L⁻¹ x, on the leading n rows.
  HAPLOFIELD_INLINE void solve_lower(int n, V* x) const {
    for (int i = 1; i < n; ++i) {
      const V* l = row(i);
      V rest = x[i];
      for (int m = 0; m < i; ++m) rest -= l[m] * x[m];
      x[i] = rest;
    }
  }

  // x ← L⁻ᵀ b, on the leading n rows. x may be b.
  HAPLOFIELD_INLINE void solve_upper(int n, const V* b, V* x) const {
    int i = n - 1;
    for (; i >= 3; i -= 4) {
      V x0 = b[i - 3], x1 = b[i - 2], x2 = b[i - 1], x3 = b[i];
      const V* l = row(n - 1) + i - 3;
      for (int m = n - 1; m > i; l -= m--) {
        const V known = x[m];
        x0 -= l[0] * known;
        x1 -= l[1] * known;
        x2 -= l[2] * known;
        x3 -= l[3] * known;
      }
      const V *l3 = l, *l2 = l3 - i, *l1 = l2 - (i - 1);
      x2 -= l3[2] * x3;
      x1 = (x1 - l3[1] * x3) - l2[1] * x2;
      x[i - 3] = ((x0 - l3[0] * x3) - l2[0] * x2) - l1[0] * x1;
      x[i - 2] = x1;
      x[i - 1] = x2;
      x[i] = x3;
    }
    for (; i >= 0; --i) {
      V rest = b[i];
      for (int m = n - 1; m > i; --m) rest -= row(m)[i] * x[m];
      x[i] = rest;
    }
  }

 private:
  // Three rows are done at a time. They start at the packed entries p.
  template <class Entry>
  static HAPLOFIELD_INLINE void diagonal_tile(const int (&p)[3], int j, Entry entry, V* lower,
                                              const V* strip, V* pivots) {
    V *l0 = lower + p[0], *l1 = lower + p[1], *l2 = lower + p[2];
    V c00 = entry(p[0] + j), c10 = entry(p[1] + j), c11 = entry(p[1] + j + 1);
    V c20 = entry(p[2] + j), c21 = entry(p[2] + j + 1), c22 = entry(p[2] + j + 2);
    for (int m = 0; m < j; ++m, strip += 3) {
      c00 -= l0[m] * strip[0];
      c10 -= l1[m] * strip[0];
      c11 -= l1[m] * strip[1];
      c20 -= l2[m] * strip[0];
      c21 -= l2[m] * strip[1];
      c22 -= l2[m] * strip[2];
    }
    const V r0 = 1 / c00, l10 = c10 * r0, l20 = c20 * r0;
    c11 -= l10 * c10;
    c21 -= l20 * c10;
    const V r1 = 1 / c11, l21 = c21 * r1;
    c22 = (c22 - l20 * c20) - l21 * c21;
    pivots[0] = c00, pivots[1] = c11, pivots[2] = c22;
    l0[j] = r0, l1[j + 1] = r1, l2[j + 2] = 1 / c22;
    l1[j] = l10, l2[j] = l20, l2[j + 1] = l21;
  }

  // earlier: row j of L.
  template <class Entry>
  static HAPLOFIELD_INLINE void tile_below(const int (&p)[3], int j, Entry entry, const V* earlier,
                                           V* lower, V* strip) {
    const V* l[3] = {earlier, earlier + j + 1, earlier + 2 * j + 3};
    V c[3][3];
#pragma GCC unroll 3
    for (int a = 0; a < 3; ++a) {
#pragma GCC unroll 3
      for (int b = 0; b < 3; ++b) c[a][b] = entry(std::ptrdiff_t(p[a]) + j + b);
    }
    for (int m = 0; m < j; ++m, strip += 3) {
      const V w0 = strip[0], w1 = strip[1], w2 = strip[2];
#pragma GCC unroll 3
      for (int b = 0; b < 3; ++b) {
        const V known = *l[b]++;
        c[0][b] -= known * w0;
        c[1][b] -= known * w1;
        c[2][b] -= known * w2;
      }
    }
    const V l10 = l[1][0], l20 = l[2][0], l21 = l[2][1];
#pragma GCC unroll 3
    for (int a = 0; a < 3; ++a) {
      c[a][1] -= c[a][0] * l10;
      c[a][2] = (c[a][2] - c[a][0] * l20) - c[a][1] * l21;
    }
    const V inverse[3] = {l[0][0], l[1][1], l[2][2]};
#pragma GCC unroll 3
    for (int a = 0; a < 3; ++a) {
      V* out = lower + p[a] + j;
#pragma GCC unroll 3
      for (int b = 0; b < 3; ++b) strip[3 * b + a] = c[a][b], out[b] = c[a][b] * inverse[b];
    }
  }

  std::vector<V> lower_;   // L below the diagonal, 1 / D on it
  std::vector<V> pivots_;  // D
  std::vector<V> strip_;   // (column, 3): L D, in the rows being done
};

using Ldl = BasicLdl<Doubles>;

}  // namespace haplofield
