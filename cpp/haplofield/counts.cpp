#include "haplofield/counts.hpp"

#include <algorithm>
#include <numeric>

#include "haplofield/require.hpp"
#include "haplofield/special.hpp"

namespace haplofield {

namespace {

using CountsByPool = std::vector<std::vector<Count>>;

// Entry i gets the counts of pool_at(i, lane) in each lane, or none where that is negative.
template <class V, class PoolAt>
CountRows<V> arrange(const CountsByPool& counts, int entries, PoolAt pool_at) {
  CountRows<V> result;
  for (int i = 0; i < entries; ++i) {
    const std::size_t start = result.rows.size();
    for (int lane = 0; lane < kLanesOf<V>; ++lane) {
      const int pool = pool_at(i, lane);
      if (pool < 0) continue;
      const auto& rows = counts[pool];
      result.rows.resize(std::max(result.rows.size(), start + rows.size()));
      for (std::size_t r = 0; r < rows.size(); ++r) result.rows[start + r].set(lane, rows[r]);
    }
    result.starts.push_back(static_cast<int>(result.rows.size()));
  }
  return result;
}

template <class V>
CountRows<V> arrange_groups(const CountsByPool& counts, const std::vector<int>& pool_in) {
  const int pools = static_cast<int>(pool_in.size());
  return arrange<V>(counts, vectors_for<V>(pools), [&](int group, int lane) {
    const int slot = group * kLanesOf<V> + lane;
    return slot < pools ? pool_in[slot] : -1;
  });
}

}  // namespace

Counts::Counts(const std::vector<Count>& counts, int pools, int haplotypes, bool overdispersed)
    : overdispersed_(overdispersed), slot_of_(pools), pool_in_(pools) {
  CountsByPool by_pool(pools);
  for (const Count& c : counts) {
    require(c.pool >= 0 && c.pool < pools, "a count's pool is out of range");
    require(c.care > 0 && c.care < haplotypes && (c.value & ~c.care) == 0,
            "a count's haplotype is out of range");
    require(c.present >= 0 && c.present <= c.tested && c.weight >= 0 &&
                std::isfinite(c.tested + c.weight),
            "a count needs 0 <= present <= tested and a weight");
    by_pool[c.pool].push_back(c);
  }
  std::iota(pool_in_.begin(), pool_in_.end(), 0);
  std::stable_sort(pool_in_.begin(), pool_in_.end(),
                   [&](int a, int b) { return by_pool[a].size() > by_pool[b].size(); });
  for (int slot = 0; slot < pools; ++slot) slot_of_[pool_in_[slot]] = slot;

  doubles_ = arrange_groups<Doubles>(by_pool, pool_in_);
  floats_ = arrange_groups<Floats>(by_pool, pool_in_);
  repeated_ = arrange<Doubles>(by_pool, pools, [](int pool, int) { return pool; });
  for (const auto& row : doubles_.rows) {
    const Doubles choose =
        log_rising(row.absent + 1, row.present) - log_rising(broadcast(1), row.present);
    log_coefficients_ += sum(row.weight * choose);
  }
}

}  // namespace haplofield
