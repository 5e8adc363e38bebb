// C = L D Lᵀ for small symmetric matrices, one matrix in each lane.
#pragma once

#include <vector>

#include "haplofield/simd.hpp"

namespace haplofield {

// Rows are packed one after another: entry (i, j), j <= i, of a lower triangle is at packed(i) + j.
constexpr int packed(int i) { return i * (i + 1) / 2; }

// The factorisation works in 3 × 3 tiles that stay in registers, so a matrix is padded at its end
// to this many rows. The padding is factored last, and nothing reads the result.
constexpr int padded_size(int n) { return (n + 2) / 3 * 3; }

class Ldl {
 public:
  explicit Ldl(int largest)
      : lower_(packed(padded_size(largest))), scaled_(packed(padded_size(largest))) {}

  // Factors the n × n matrix whose packed entry p is entry(p), for p < packed(padded_size(n)).
  // The padding may hold any numbers. The first `kept` rows, a multiple of 3, are those of the
  // matrix factored last, and are not done again.
  template <class Entry>
  HAPLOFIELD_INLINE void factor(int n, Entry entry, int kept = 0) {
    for (int i = kept; i < padded_size(n); i += 3) {
      for (int j = 0; j < i; j += 3) tile_below(i, j, entry);
      diagonal_tile(i, entry);
    }
  }

  // Row i of the unit triangle L, without its diagonal.
  const Doubles* row(int i) const { return &lower_[packed(i)]; }
  Doubles pivot(int i) const { return scaled_[packed(i) + i]; }
  Doubles inverse_pivot(int i) const { return lower_[packed(i) + i]; }

  // x ← L⁻¹ x, on the leading n rows.
  HAPLOFIELD_INLINE void solve_lower(int n, Doubles* x) const {
    for (int i = 1; i < n; ++i) {
      const Doubles* l = row(i);
      Doubles rest = x[i];
      for (int m = 0; m < i; ++m) rest -= l[m] * x[m];
      x[i] = rest;
    }
  }

  // x ← L⁻ᵀ b, on the leading n rows. x may be b.
  HAPLOFIELD_INLINE void solve_upper(int n, const Doubles* b, Doubles* x) const {
    int i = n - 1;
    for (; i >= 3; i -= 4) {
      Doubles x0 = b[i - 3], x1 = b[i - 2], x2 = b[i - 1], x3 = b[i];
      const Doubles* l = row(n - 1) + i - 3;
      for (int m = n - 1; m > i; l -= m--) {
        const Doubles known = x[m];
        x0 -= l[0] * known;
        x1 -= l[1] * known;
        x2 -= l[2] * known;
        x3 -= l[3] * known;
      }
      const Doubles *l3 = l, *l2 = l3 - i, *l1 = l2 - (i - 1);
      x2 -= l3[2] * x3;
      x1 = (x1 - l3[1] * x3) - l2[1] * x2;
      x[i - 3] = ((x0 - l3[0] * x3) - l2[0] * x2) - l1[0] * x1;
      x[i - 2] = x1;
      x[i - 1] = x2;
      x[i] = x3;
    }
    for (; i >= 0; --i) {
      Doubles rest = b[i];
      for (int m = n - 1; m > i; --m) rest -= row(m)[i] * x[m];
      x[i] = rest;
    }
  }

 private:
  template <class Entry>
  HAPLOFIELD_INLINE void diagonal_tile(int j, Entry entry) {
    const int p0 = packed(j), p1 = p0 + j + 1, p2 = p1 + j + 2;
    Doubles *l0 = &lower_[p0], *l1 = &lower_[p1], *l2 = &lower_[p2];
    Doubles *w0 = &scaled_[p0], *w1 = &scaled_[p1], *w2 = &scaled_[p2];
    Doubles c00 = entry(p0 + j), c10 = entry(p1 + j), c11 = entry(p1 + j + 1);
    Doubles c20 = entry(p2 + j), c21 = entry(p2 + j + 1), c22 = entry(p2 + j + 2);
    for (int m = 0; m < j; ++m) {
      c00 -= l0[m] * w0[m];
      c10 -= l1[m] * w0[m];
      c11 -= l1[m] * w1[m];
      c20 -= l2[m] * w0[m];
      c21 -= l2[m] * w1[m];
      c22 -= l2[m] * w2[m];
    }
    const Doubles r0 = 1 / c00, l10 = c10 * r0, l20 = c20 * r0;
    c11 -= l10 * c10;
    c21 -= l20 * c10;
    const Doubles r1 = 1 / c11, l21 = c21 * r1;
    c22 = (c22 - l20 * c20) - l21 * c21;
    w0[j] = c00, w1[j + 1] = c11, w2[j + 2] = c22;
    l0[j] = r0, l1[j + 1] = r1, l2[j + 2] = 1 / c22;
    l1[j] = l10, l2[j] = l20, l2[j + 1] = l21;
  }

  template <class Entry>
  HAPLOFIELD_INLINE void tile_below(int i, int j, Entry entry) {
    const int p[3] = {packed(i), packed(i) + i + 1, packed(i) + 2 * i + 3};
    const int q[3] = {packed(j), packed(j) + j + 1, packed(j) + 2 * j + 3};
    Doubles *lower = lower_.data(), *scaled = scaled_.data();
    Doubles c[3][3];
#pragma GCC unroll 3
    for (int a = 0; a < 3; ++a) {
#pragma GCC unroll 3
      for (int b = 0; b < 3; ++b) c[a][b] = entry(p[a] + j + b);
    }
    for (int m = 0; m < j; ++m) {
      const Doubles w0 = scaled[q[0] + m], w1 = scaled[q[1] + m], w2 = scaled[q[2] + m];
#pragma GCC unroll 3
      for (int a = 0; a < 3; ++a) {
        const Doubles l = lower[p[a] + m];
        c[a][0] -= l * w0;
        c[a][1] -= l * w1;
        c[a][2] -= l * w2;
      }
    }
    const Doubles l10 = lower[q[1] + j], l20 = lower[q[2] + j], l21 = lower[q[2] + j + 1];
#pragma GCC unroll 3
    for (int a = 0; a < 3; ++a) {
      c[a][1] -= c[a][0] * l10;
      c[a][2] = (c[a][2] - c[a][0] * l20) - c[a][1] * l21;
    }
#pragma GCC unroll 3
    for (int b = 0; b < 3; ++b) {
      const Doubles inverse = lower[q[b] + j + b];
#pragma GCC unroll 3
      for (int a = 0; a < 3; ++a) {
        scaled[p[a] + j + b] = c[a][b];
        lower[p[a] + j + b] = c[a][b] * inverse;
      }
    }
  }

  std::vector<Doubles> lower_;   // L below the diagonal, 1 / D on it
  std::vector<Doubles> scaled_;  // L D
};

}  // namespace haplofield
