// The contrasts B (haplotype, field) that turn field values g into haplotype logits B g.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "haplofield/require.hpp"
#include "haplofield/special.hpp"

namespace haplofield {

class Basis {
 public:
  // With no masks, the orthonormal Helmert contrasts. Otherwise one Walsh-Hadamard contrast for
  // each set of markers: +½ where a haplotype has an even number of mutations in it, else -½.
  Basis(int markers, std::vector<int> masks) : masks_(std::move(masks)) {
    require(markers >= 1 && markers <= 20, "there must be 1 to 20 markers");
    haplotypes_ = 1 << markers;
    for (const int mask : masks_) require(mask > 0 && mask < haplotypes_, "a mask is out of range");
    if (!masks_.empty()) return;
    for (int j = 0; j < haplotypes_ - 1; ++j) norms_.push_back(1 / std::sqrt((j + 1.0) * (j + 2)));
  }

  int haplotypes() const { return haplotypes_; }
  int fields() const { return masks_.empty() ? haplotypes_ - 1 : static_cast<int>(masks_.size()); }

  // logits (haplotype) ← B g (field). O(H) as a running sum, or O(H log H) by the fast transform.
  template <class V>
  HAPLOFIELD_INLINE void apply(const V* g, V* logits) const {
    using T = Scalar<V>;
    if (masks_.empty()) {
      V later{};
      for (int h = haplotypes_ - 1; h > 0; --h) {
        const V term = g[h - 1] * T(norms_[h - 1]);
        logits[h] = later - T(h) * term;
        later += term;
      }
      logits[0] = later;
    } else {
      for (int h = 0; h < haplotypes_; ++h) logits[h] = V{};
      for (int j = 0; j < fields(); ++j) logits[masks_[j]] += T(0.5) * g[j];
      walsh_hadamard(logits);
    }
  }

  // g (field) ← Bᵀ x (haplotype). Overwrites x.
  template <class V>
  HAPLOFIELD_INLINE void apply_transpose(V* x, V* g) const {
    using T = Scalar<V>;
    if (masks_.empty()) {
      V earlier = x[0];
      for (int h = 1; h < haplotypes_; ++h) {
        g[h - 1] = (earlier - T(h) * x[h]) * T(norms_[h - 1]);
        earlier += x[h];
      }
    } else {
      walsh_hadamard(x);
      for (int j = 0; j < fields(); ++j) g[j] = T(0.5) * x[masks_[j]];
    }
  }

  // odds (haplotype) ← exp(B g - max B g): the softmax, before it is divided by its sum.
  template <class V>
  HAPLOFIELD_INLINE void odds(const V* g, V* odds) const {
    apply(g, odds);
    V top = odds[0];
    for (int h = 1; h < haplotypes_; ++h) top = max(top, odds[h]);
    for (int h = 0; h < haplotypes_; ++h) odds[h] = vexp(odds[h] - top);
  }

 private:
  // Two butterfly levels a pass, which halves the trips through memory.
  template <class V>
  void walsh_hadamard(V* x) const {
    int n = 1;
    for (; 4 * n <= haplotypes_; n *= 4) {
      for (V* y = x; y < x + haplotypes_; y += 4 * n) {
        for (int i = 0; i < n; ++i) {
          const V a = y[i] + y[i + n], b = y[i] - y[i + n];
          const V c = y[i + 2 * n] + y[i + 3 * n], d = y[i + 2 * n] - y[i + 3 * n];
          y[i] = a + c, y[i + n] = b + d, y[i + 2 * n] = a - c, y[i + 3 * n] = b - d;
        }
      }
    }
    if (n == haplotypes_) return;
    for (int i = 0; i < n; ++i) {
      const V a = x[i], b = x[i + n];
      x[i] = a + b, x[i + n] = a - b;
    }
  }

  int haplotypes_;
  std::vector<int> masks_;
  std::vector<double> norms_;
};

}  // namespace haplofield
