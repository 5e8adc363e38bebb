#include "haplofield/counts.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <tuple>

#include "haplofield/require.hpp"
#include "haplofield/special.hpp"

namespace haplofield {

namespace {

constexpr int kSums = 3;
constexpr int kLeastForTable = 32;  // haplotypes
constexpr int kFewShare = 16;       // a label is short with at most one haplotype in this many

// The first loci that make the table closest to square.
int table_columns(const Basis& basis) {
  const int haplotypes = basis.haplotypes();
  int best = 1, columns = 1;
  for (const int radix : basis.radices()) {
    columns *= radix;
    if (columns + haplotypes / columns < best + haplotypes / best) best = columns;
  }
  return haplotypes < kLeastForTable || best == 1 ? 0 : best;
}

double log_choose(double n, double k) {
  const Doubles y = broadcast(k);
  return (log_rising(n - y + 1, y) - log_rising(broadcast(1), y))[0];
}

double log_choose(const Count& c) {
  const double mixed = c.reading.mixed;
  return log_choose(c.tested, c.present) + (mixed > 0 ? log_choose(c.present, mixed) : 0);
}

// The classes of a label's haplotypes, after a check that it is made of whole classes.
std::vector<int> classes_of(const Labels& labels, int label, const Panel& panel) {
  std::vector<int> found;
  for (const int h : labels.members(label)) found.push_back(panel.classes[h]);
  std::sort(found.begin(), found.end());
  found.erase(std::unique(found.begin(), found.end()), found.end());
  for (int h = 0; h < labels.haplotypes(); ++h) {
    require(
        labels.has(label, h) == std::binary_search(found.begin(), found.end(), panel.classes[h]),
        "a count's label does not fit its panel");
  }
  return found;
}

// Lays counts out in lanes.
class Arranger {
 public:
  Arranger(const std::vector<Count>& counts, const Labels& labels, int columns, int pools,
           int panels, bool polyclonal)
      : counts_(counts),
        labels_(labels),
        columns_(columns),
        polyclonal_(polyclonal),
        by_pool_(pools, std::vector<std::vector<int>>(kSums + panels)) {
    const int haplotypes = labels.haplotypes();
    for (int label = 0; label < labels.size(); ++label) {
      bool by_column = columns > 0, by_row = columns > 0;
      for (int h = 0; h < haplotypes && (by_column || by_row); ++h) {
        by_column &= labels.has(label, h) == labels.has(label, h % columns);
        by_row &= labels.has(label, h) == labels.has(label, h - h % columns);
      }
      const int members = static_cast<int>(labels.members(label).size());
      const bool few = haplotypes >= kLeastForTable && members * kFewShare <= haplotypes;
      sums_.push_back(by_column || by_row ? Sum::kMargin : few ? Sum::kFew : Sum::kAll);
      by_column_.push_back(by_column);
    }
    for (int i = 0; i < static_cast<int>(counts.size()); ++i) {
      const int panel = counts[i].reading.panel, sum = static_cast<int>(sums_[counts[i].label]);
      by_pool_[counts[i].pool][panel == kNoPanel ? sum : kSums + panel].push_back(i);
    }
  }

  // Pools with equal keys cost the same. Those that found nothing come together, and skip a term.
  auto key(int pool) const {
    const auto& kinds = by_pool_[pool];
    const auto &margin = kinds[0], &few = kinds[1], &all = kinds[2];
    std::uint64_t found = 0, panels = 0, in_panels = 0;
    bool told = false;
    for (const int i : all) {
      found = found << 1 | (counts_[i].present > 0), told |= counts_[i].reading.mixed >= 0;
    }
    for (std::size_t kind = kSums; kind < kinds.size(); ++kind) {
      panels = panels << 1 | !kinds[kind].empty(), in_panels += kinds[kind].size();
    }
    return std::tuple(panels, all.size(), few.size(), margin.size(), in_panels, found, told);
  }

  // Entry i gets the counts of pool_at(i, lane) in each lane, or none where that is negative.
  template <class V, class PoolAt>
  CountRows<V> arrange(int entries, PoolAt pool_at) const {
    CountRows<V> result;
    std::map<std::vector<int>, int> known_masks;
    for (int i = 0; i < entries; ++i) {
      for (std::size_t kind = 0; kind < by_pool_[0].size(); ++kind) {
        for (std::size_t r = 0;; ++r) {
          std::vector<int> sources(kLanesOf<V>, -1);
          for (int lane = 0; lane < kLanesOf<V>; ++lane) {
            const int pool = pool_at(i, lane);
            if (pool >= 0 && r < by_pool_[pool][kind].size()) {
              sources[lane] = by_pool_[pool][kind][r];
            }
          }
          if (*std::max_element(sources.begin(), sources.end()) < 0) break;
          add_row(sources, known_masks, result);
        }
      }
      result.starts.push_back(static_cast<int>(result.rows.size()));
    }
    return result;
  }

  template <class V>
  CountRows<V> arrange_groups(const std::vector<int>& pool_in) const {
    const int pools = static_cast<int>(pool_in.size());
    return arrange<V>(vectors_for<V>(pools), [&](int group, int lane) {
      const int slot = group * kLanesOf<V> + lane;
      return slot < pools ? pool_in[slot] : -1;
    });
  }

 private:
  template <class V>
  void add_row(const std::vector<int>& sources, std::map<std::vector<int>, int>& known_masks,
               CountRows<V>& to) const {
    using T = Scalar<V>;
    const bool follows = static_cast<int>(to.rows.size()) > to.starts.back();
    const V before = follows ? to.rows.back().present + to.rows.back().absent : V{};
    std::vector<int> labels(kLanesOf<V>,
                            counts_[*std::max_element(sources.begin(), sources.end())].label);
    CountLanes<V> row;
    ReadingLanes<V> reading;
    row.absent = before;  // an idle lane does not break a run of equal sizes
    row.tested_as_before = follows;
    for (int lane = 0; lane < kLanesOf<V>; ++lane) {
      if (sources[lane] < 0) continue;
      const Count& c = counts_[sources[lane]];
      labels[lane] = c.label;
      row.present[lane] = T(c.present);
      row.absent[lane] = T(c.tested - c.present);
      row.weight[lane] = T(c.weight);
      const bool told = c.reading.mixed >= 0;
      row.log_uniform[lane] =
          T(-std::log1p(c.tested) - std::log1p(told * c.present) - log_choose(c));
      reading.mixed[lane] = T(told * c.reading.mixed);
      reading.told[lane] = told ? -1 : 0, reading.alone[lane] = c.reading.alone ? -1 : 0;
      reading.any_told |= told, reading.panel = c.reading.panel;
      row.none_present &= c.present == 0;
      row.tested_as_before &= T(c.tested) == before[lane];
    }
    row.sum = sums_[labels[0]];
    row.index = static_cast<int>(to.labels.size());
    to.labels.insert(to.labels.end(), labels.begin(), labels.end());
    to.sources.insert(to.sources.end(), sources.begin(), sources.end());
    const auto [known, added] = known_masks.try_emplace(labels, static_cast<int>(to.words.size()));
    row.masks = known->second;
    if (added && row.sum == Sum::kAll) add_bits<V>(labels, labels_.haplotypes(), 1, to.words);
    if (added && row.sum == Sum::kMargin) {
      Words<V> by_column{};
      for (int lane = 0; lane < kLanesOf<V>; ++lane) by_column[lane] = by_column_[labels[lane]];
      to.words.push_back(by_column);
      add_bits<V>(labels, columns_, 1, to.words);
      add_bits<V>(labels, labels_.haplotypes() / columns_, columns_, to.words);
    }
    to.rows.push_back(row);
    if (polyclonal_) to.readings.push_back(reading);
  }

  // A bit for each of n haplotypes, `stride` apart.
  template <class V>
  void add_bits(const std::vector<int>& labels, int n, int stride,
                std::vector<Words<V>>& words) const {
    constexpr int bits = 8 * sizeof(Word<V>);
    for (int i = 0; i < n; ++i) {
      if (i % bits == 0) words.push_back(Words<V>{});
      for (int lane = 0; lane < kLanesOf<V>; ++lane) {
        words.back()[lane] |= Word<V>{labels_.has(labels[lane], i * stride)}
                              << (bits - 1 - i % bits);
      }
    }
  }

  const std::vector<Count>& counts_;
  const Labels& labels_;
  int columns_;
  bool polyclonal_;
  std::vector<Sum> sums_;        // (label)
  std::vector<bool> by_column_;  // (label)
  // (pool, kind): positions in counts_. The kinds are each Sum, and then each panel.
  std::vector<std::vector<std::vector<int>>> by_pool_;
};

}  // namespace

Counts::Counts(const std::vector<Count>& counts, Labels labels, const Basis& basis, int pools,
               Family family, Panels panels)
    : family_(family),
      labels_(std::move(labels)),
      panels_(std::move(panels)),
      classes_(labels_.size()),
      list_(counts),
      columns_(table_columns(basis)),
      slot_of_(pools),
      pool_in_(pools) {
  require(labels_.haplotypes() == basis.haplotypes(), "the labels do not fit the basis");
  const int panel_count = panels_ ? static_cast<int>(panels_->size()) : 0;
  for (const Count& c : counts) {
    require(c.pool >= 0 && c.pool < pools, "a count's pool is out of range");
    require(c.label >= 0 && c.label < labels_.size(), "a count's label is out of range");
    const int members = static_cast<int>(labels_.members(c.label).size());
    require(members > 0 && members < basis.haplotypes(),
            "a count's label must hold some haplotypes, and not all");
    require(c.present >= 0 && c.present <= c.tested && c.weight >= 0 &&
                std::isfinite(c.tested + c.weight),
            "a count needs 0 <= present <= tested and a weight");
    const auto [mixed, alone, panel] = c.reading;
    require(panel >= kNoPanel && panel < panel_count && mixed <= c.present &&
                !(alone && (mixed >= 0 || panel != kNoPanel)) &&
                (family.polyclonal || (mixed < 0 && panel == kNoPanel)),
            "a count's reading does not fit it");
    if (panel != kNoPanel) {
      const Panel& own = (*panels_)[panel];
      if (classes_[c.label].empty()) classes_[c.label] = classes_of(labels_, c.label, own);
      require(classes_[c.label].back() < int(own.partners.size()), "a label has unlike panels");
    }
    log_coefficients_ += c.weight * log_choose(c);
  }
  const Arranger arranger(counts, labels_, columns_, pools, panel_count, family.polyclonal);
  std::iota(pool_in_.begin(), pool_in_.end(), 0);
  std::stable_sort(pool_in_.begin(), pool_in_.end(),
                   [&](int a, int b) { return arranger.key(a) > arranger.key(b); });
  for (int slot = 0; slot < pools; ++slot) slot_of_[pool_in_[slot]] = slot;

  doubles_ = arranger.arrange_groups<Doubles>(pool_in_);
  floats_ = arranger.arrange_groups<Floats>(pool_in_);
  repeated_ = arranger.arrange<Doubles>(pools, [](int pool, int) { return pool; });
}

}  // namespace haplofield
