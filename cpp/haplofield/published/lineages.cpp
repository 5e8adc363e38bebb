#include "haplofield/published/lineages.hpp"

#include <algorithm>

#include "haplofield/require.hpp"

namespace haplofield::published {

Lineages::Lineages(int pools, int batches, int particles)
    : pools_(pools), batches_(batches), particles_(particles) {
  require(particles >= 2 && particles <= kMostParticles,
          "there must be 2 to 65536 inner particles");
  padded_ = vectors_for(particles) * kLanes;
  deviations_.resize(std::size_t(pools) * padded_ * batches);
  table_.resize(std::size_t(pools) * padded_);
  rows_.resize(padded_);
  free_rows_.resize(padded_);
  heirs_.resize(padded_);
  copiers_.resize(padded_);
}

void Lineages::restart() {
  settled_ = 0;
  for (int n = 0; n < padded_; ++n) rows_[n] = &table_[std::size_t(n) * pools_];
  old_rows_ = rows_;
}

Doubles* Lineages::extend(int pool, const int* ancestors) {
  rows_.swap(old_rows_);
  const int size = particles_;
  std::fill_n(heirs_.begin(), size, 0);
  int copies = 0;
  for (int n = 0; n < size; ++n) {
    rows_[n] = old_rows_[ancestors[n]];
    copiers_[copies] = n;
    copies += heirs_[ancestors[n]];
    heirs_[ancestors[n]] = 1;
  }
  for (int n = 0, freed = 0; n < size; ++n) {
    free_rows_[freed] = old_rows_[n];
    freed += 1 - heirs_[n];
  }
  for (int i = 0; i < copies; ++i) {
    std::uint16_t*& row = rows_[copiers_[i]];
    std::copy(row + settled_, row + pool, free_rows_[i] + settled_);
    row = free_rows_[i];
  }
  for (int n = 0; n < size; ++n) rows_[n][pool] = static_cast<std::uint16_t>(n);
  return &deviations_[std::size_t(pool) * padded_ * batches_];
}

bool Lineages::settle_next() {
  int differences = 0;
  for (int n = 1; n < particles_; ++n) differences |= rows_[n][settled_] ^ rows_[0][settled_];
  settled_ += !differences;
  return !differences;
}

template <int kWidth>
void Lineages::combine_batches(Start start, int terms, const int* pools,
                               const Doubles* coefficients, int batch, Doubles* out) const {
  const std::size_t batches = batches_, stride = padded_ * batches;
  const Doubles* deviations = deviations_.data() + batch;
  for (int first = 0; first < padded_; first += kLanes) {
    const std::uint16_t* const* rows = &rows_[first];
    Doubles total[kLanes][kWidth];
#pragma GCC unroll 4
    for (int n = 0; n < kLanes; ++n) {
      const Doubles* x = start.values + (start.pool < 0 ? 0 : rows[n][start.pool] * batches);
      for (int w = 0; w < kWidth; ++w) total[n][w] = x[batch + w];
    }
    for (int t = 0; t < terms; ++t) {
      const Doubles *c = coefficients + t * batches + batch, *at = deviations + pools[t] * stride;
#pragma GCC unroll 4
      for (int n = 0; n < kLanes; ++n) {
        const Doubles* x = at + rows[n][pools[t]] * batches;
        for (int w = 0; w < kWidth; ++w) total[n][w] += c[w] * x[w];
      }
    }
#pragma GCC unroll 4
    for (int n = 0; n < kLanes; ++n) {
      for (int w = 0; w < kWidth; ++w) out[(first + n) * batches + batch + w] = total[n][w];
    }
  }
}

void Lineages::combine(Start start, int terms, const int* pools, const Doubles* coefficients,
                       Doubles* out) const {
  int b = 0;
  for (; b + 2 <= batches_; b += 2) combine_batches<2>(start, terms, pools, coefficients, b, out);
  if (b < batches_) combine_batches<1>(start, terms, pools, coefficients, b, out);
}

}  // namespace haplofield::published
