// The contrasts B (haplotype, field) that turn field values g into haplotype logits B g.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "haplofield/require.hpp"
#include "haplofield/special.hpp"

namespace haplofield {

class Basis {
 public:
  // For markers with two alleles each. With no masks, the orthonormal Helmert contrasts. Otherwise
  // one Walsh-Hadamard contrast for each set of markers: +½ where a haplotype has an even number of
  // mutations in it, else -½.
  Basis(int markers, std::vector<int> masks)
      : Basis(std::vector<int>(std::clamp(markers, 0, 21), 2), std::move(masks), false) {}

  // Haplotypes are numbered by their alleles in mixed radix, the first locus fastest. With
  // `linkage`, a field's mask is the number of the haplotype that has its mutations and no others.
  // Its contrast is the product, over those mutations, of +½ for a carrier and -½ otherwise.
  Basis(std::vector<int> radices, std::vector<int> masks, bool linkage)
      : radices_(std::move(radices)), masks_(std::move(masks)), linkage_(linkage) {
    require(!radices_.empty() && !(linkage && masks_.empty()), "a basis needs loci and fields");
    for (const int radix : radices_) {
      require(radix >= 2 && radix <= (1 << 20) / haplotypes_, "there are too many haplotypes");
      require(radix == 2 || linkage || masks_.empty(), "interactions need two alleles a locus");
      haplotypes_ *= radix;
    }
    for (const int mask : masks_) require(mask > 0 && mask < haplotypes_, "a mask is out of range");
    if (!masks_.empty()) return;
    for (int j = 0; j < haplotypes_ - 1; ++j) norms_.push_back(1 / std::sqrt((j + 1.0) * (j + 2)));
  }

  int haplotypes() const { return haplotypes_; }
  int fields() const { return masks_.empty() ? haplotypes_ - 1 : static_cast<int>(masks_.size()); }
  const std::vector<int>& radices() const { return radices_; }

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
    } else if (linkage_) {
      for (int h = 0; h < haplotypes_; ++h) logits[h] = V{};
      for (int j = 0; j < fields(); ++j) logits[masks_[j]] = g[j];
      locus_by_locus(logits, [](V* x, int radix, int stride) {
        V all = x[stride];
        for (int a = 2; a < radix; ++a) all += x[a * stride];
        const V none = x[0] -= T(kCentre) * all;
        for (int a = 1; a < radix; ++a) x[a * stride] += none;
      });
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
    } else if (linkage_) {
      locus_by_locus(x, [](V* y, int radix, int stride) {
        V all = y[0];
        for (int a = 1; a < radix; ++a) all += y[a * stride];
        y[0] = all;
        for (int a = 1; a < radix; ++a) y[a * stride] -= T(kCentre) * all;
      });
      for (int j = 0; j < fields(); ++j) g[j] = x[masks_[j]];
    } else {
      walsh_hadamard(x);
      for (int j = 0; j < fields(); ++j) g[j] = T(0.5) * x[masks_[j]];
    }
  }

  // odds (haplotype) ← exp(B g - max B g): the softmax, before it is divided by its sum.
  template <class V>
  HAPLOFIELD_INLINE void odds(const V* g, V* odds) const {
    apply(g, odds);
    V top = odds[0], other = odds[haplotypes_ - 1];
    for (int h = 2; h < haplotypes_; h += 2)
      top = max(top, odds[h]), other = max(other, odds[h - 1]);
    top = max(top, other);
    for (int h = 0; h < haplotypes_; ++h) odds[h] = vexp(odds[h] - top);
  }

 private:
  static constexpr double kCentre = 0.5;

  // Calls body(first, radix, stride) for every run of haplotypes that differ at one locus alone.
  // Loci with two alleles go two at a time and in registers, which halves the trips through memory.
  template <class V, class Body>
  HAPLOFIELD_INLINE void locus_by_locus(V* x, Body body) const {
    V* const end = x + haplotypes_;
    std::ptrdiff_t stride = 1;
    for (std::size_t locus = 0; locus < radices_.size(); stride *= radices_[locus++]) {
      const int radix = radices_[locus];
      if (radix == 2 && locus + 1 < radices_.size() && radices_[locus + 1] == 2) {
        for (V* run = x; run < end; run += 4 * stride) {
          for (V* y = run; y < run + stride; ++y) {
            V four[4] = {y[0], y[stride], y[2 * stride], y[3 * stride]};
            body(four, 2, 1), body(four + 2, 2, 1), body(four, 2, 2), body(four + 1, 2, 2);
            y[0] = four[0], y[stride] = four[1], y[2 * stride] = four[2], y[3 * stride] = four[3];
          }
        }
        stride *= radices_[locus++];
        continue;
      }
      for (V* run = x; run < end; run += radix * stride) {
        for (V* y = run; y < run + stride; ++y) {
          radix == 2 ? body(y, 2, int(stride)) : body(y, radix, int(stride));
        }
      }
    }
  }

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

  int haplotypes_ = 1;
  std::vector<int> radices_, masks_;
  bool linkage_;
  std::vector<double> norms_;
};

}  // namespace haplofield
