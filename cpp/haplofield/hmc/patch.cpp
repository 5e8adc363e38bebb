#include "haplofield/hmc/patch.hpp"

#include <algorithm>
#include <map>

namespace haplofield::hmc {

namespace {

// The counts of these pools, with only the labels that they use.
Counts counts_of(const Model& model, const PoolIndex& index, const std::vector<int>& pools,
                 std::vector<int>& sources) {
  const Labels& labels = model.counts.labels();
  std::vector<Count> counts;
  std::map<int, int> renumbered;
  std::vector<std::uint8_t> membership;
  for (int place = 0; place < int(pools.size()); ++place) {
    for (const int source : index.counts[pools[place]]) {
      Count count = model.counts.list()[source];
      const auto [label, is_new] = renumbered.try_emplace(count.label, int(renumbered.size()));
      for (int h = 0; is_new && h < labels.haplotypes(); ++h) {
        membership.push_back(labels.has(count.label, h));
      }
      count.pool = place, count.label = label->second;
      counts.push_back(count), sources.push_back(source);
    }
  }
  return {counts,
          Labels(labels.haplotypes(), membership),
          model.basis,
          int(pools.size()),
          model.counts.family(),
          model.counts.panels()};
}

}  // namespace

PoolIndex::PoolIndex(const Model& model) : counts(model.pools()), children(model.pools()) {
  for (int i = 0; i < model.counts.size(); ++i) counts[model.counts.list()[i].pool].push_back(i);
  for (int d = 0; d < model.pools(); ++d) {
    for (int i = 0; i < model.graph.neighbor_count(d); ++i) {
      children[model.graph.neighbors(d)[i]].emplace_back(d, i);
    }
  }
}

Patch::Patch(const Model& model, const PoolIndex& index, const std::vector<int>& wanted)
    : pools(wanted.begin(), wanted.begin() + std::min<std::ptrdiff_t>(wanted.size(), kPatchSize)),
      counts(counts_of(model, index, pools, sources)) {
  const std::vector<int> given = pools;
  std::map<int, std::vector<std::pair<int, int>>> parts;
  for (int lane = 0; lane < int(pools.size()); ++lane) {
    const int d = pools[lane] = given[counts.pool_in(lane)];
    parts[d].emplace_back(lane, -1);
    for (const auto& [child, place] : index.children[d]) parts[child].emplace_back(lane, place);
  }
  for (auto& [d, list] : parts) terms.push_back({d, std::move(list)});
}

Quadratic prior_of_patch(const Model& model, const Patch& patch, const Point& point, int batch) {
  Quadratic prior;
  for (const Patch::Term& term : patch.terms) {
    const int d = term.pool;
    const auto rate = [&](int place) {
      return place < 0 ? broadcast(1) : point.residual_rate(model.graph, batch, d, place);
    };
    const Doubles precision = 1 / point.variance(batch, d);
    const Doubles residual = point.residual(model.graph, batch, d);
    for (const auto& [lane, place] : term.parts) {
      const Doubles scaled = rate(place) * precision;
      prior.slope[lane] += scaled * residual;
      for (const auto& [other, at] : term.parts) prior.curvature[lane][other] += scaled * rate(at);
    }
  }
  return prior;
}

}  // namespace haplofield::hmc
