#include "haplofield/published/future.hpp"

#include <algorithm>

namespace haplofield::published {

Future::Future(const Graph& graph, int batches, int particles, bool exact)
    : graph_(graph),
      batches_(batches),
      particles_(particles),
      groups_(vectors_for(particles)),
      exact_(exact),
      parents_(std::size_t(graph.pools()) * graph.k()),
      children_(graph.pools()),
      reach_(graph.pools(), -1),
      common_gaps_(std::size_t(graph.pools()) * batches),
      precisions_(common_gaps_.size()),
      forecasts_(kForecasts),
      gaps_(std::size_t(groups_) * kLanes * batches),
      scratch_(gaps_.size()),
      term_pools_(exact ? graph.pools() : graph.k()),
      term_of_(graph.pools(), -1),
      coefficients_(term_pools_.size() * batches),
      slope_(batches),
      curvature_(batches),
      scaled_(batches),
      log_next_(groups_),
      log_future_(groups_),
      log_weights_(groups_),
      weights_(particles),
      tracker_(particles) {
  for (int d = 0; d < graph.pools(); ++d) {
    const int n = graph.neighbor_count(d);
    Edge* edges = parents_.data() + std::size_t(d) * graph.k();
    for (int i = 0; i < n; ++i) edges[i] = {graph.neighbors(d)[i], i};
    std::sort(edges, edges + n, [](Edge a, Edge b) { return a.pool > b.pool; });
    for (int i = 0; i < n; ++i) children_[edges[i].pool].push_back({{d, edges[i].weight}, i});
    if (n > 0) reach_[edges[n - 1].pool + 1] = d;
  }
  for (Forecast& f : forecasts_) f.gaps = gaps_, f.log_density = log_weights_;
  for (int d = 1; d < graph.pools(); ++d) reach_[d] = std::max(reach_[d], reach_[d - 1]);
}

void Future::restart(const Factor* factors, const Doubles* reference) {
  factors_ = factors;
  for (Forecast& f : forecasts_) f.later = -1;
  for (int b = 0; b < batches_; ++b, reference += graph_.pools()) {
    for (int d = 0; d < graph_.pools(); ++d) {
      const std::size_t at = std::size_t(d) * batches_ + b;
      common_gaps_[at] = conditional_mean(graph_, factors[b], reference, d) - reference[d];
      precisions_[at] = 1 / factors[b].variance[d];
    }
  }
  std::fill(log_future_.begin(), log_future_.end(), Doubles{});
}

void Future::later_precision(int pool, Doubles* out) const {
  for (int b = 0; b < batches_; ++b) {
    Doubles total{};
    for (const Child& child : children_[pool]) {
      total += square(weight(b, child.pool, child.weight)) * precision(child.pool)[b];
    }
    out[b] = total;
  }
}

void Future::settle(int pool, const Doubles* deviation) {
  const std::size_t batches = batches_, k = graph_.k();
  for (std::size_t b = 0; b < batches; ++b) {
    const Doubles x = deviation[b], *weights = factors_[b].weights.data();
    Doubles* gaps = common_gaps_.data() + b;
    for (const Child& child : children_[pool]) {
      gaps[child.pool * batches] += weights[child.pool * k + child.weight] * x;
    }
  }
}

// Brings the forecast of `later` up to histories that end just before `pool`. If they cannot differ
// there, its `after` is before the window, and it holds nothing.
const Future::Forecast& Future::forecast(int later, int pool, const Lineages& lineages) {
  Forecast& known = forecasts_[later % kForecasts];
  const int batches = batches_, settled = lineages.settled();
  if (known.later != later) {
    known.later = later;
    known.after = -1;
    known.unseen = graph_.neighbor_count(later);
  }
  const Edge* edges = parents(later);
  const bool resumes = known.after >= settled;
  int last = known.unseen, first = last;
  while (first > 0 && edges[first - 1].pool < pool) --first;
  while (last > first && edges[last - 1].pool < settled) --last;
  known.unseen = first;
  if (first == last) return known;

  for (int t = 0; t < last - first; ++t) {
    term_pools_[t] = edges[first + t].pool;
    for (int b = 0; b < batches; ++b) {
      coefficients_[t * batches + b] = weight(b, later, edges[first + t].weight);
    }
  }
  using Start = Lineages::Start;
  lineages.combine(resumes ? Start{known.gaps.data(), known.after} : Start{common_gap(later)},
                   last - first, term_pools_.data(), coefficients_.data(), scratch_.data());
  known.gaps.swap(scratch_);
  known.after = pool - 1;

  const Doubles *precisions = precision(later), *gaps = known.gaps.data();
  for (int g = 0; g < groups_; ++g, gaps += kLanes * batches) {
    Doubles tile[kLanes] = {};
    for (int b = 0; b < batches; ++b) {
      for (int n = 0; n < kLanes; ++n) tile[n] += square(gaps[n * batches + b]) * precisions[b];
    }
    known.log_density[g] = -0.5 * sums(tile);
  }
  return known;
}

const Doubles* Future::look_at(int pool, const Lineages& lineages) {
  const Forecast& next = forecast(pool, pool, lineages);
  std::fill(log_next_.begin(), log_next_.end(), Doubles{});
  const bool differs = add_log_density(next, lineages, log_next_.data());
  lineages.combine(
      differs ? Lineages::Start{next.gaps.data(), next.after} : Lineages::Start{common_gap(pool)},
      0, nullptr, nullptr, gaps_.data());
  return gaps_.data();
}

// Adds the forecast's log density to log_weights (group), if it differs between the histories.
bool Future::add_log_density(const Forecast& forecast, const Lineages& lineages,
                             Doubles* log_weights) const {
  if (forecast.after < lineages.settled()) return false;
  const double* known = scalars(forecast.log_density.data());
  for (int g = 0; g < groups_; ++g) {
    Doubles inherited{};
    for (int n = 0; n < kLanes; ++n)
      inherited[n] = known[lineages.origin(forecast.after, g * kLanes + n)];
    log_weights[g] += inherited;
  }
  return true;
}

const Weights& Future::ancestor_weights(int pool, const Lineages& lineages, const Weights& filter,
                                        const Doubles* log_filter) {
  if (exact_) {
    for (int g = 0; g < groups_; ++g) log_weights_[g] = log_filter[g] + log_future_[g];
    weights_.assign(log_weights_.data());
    return weights_;
  }
  std::copy_n(log_filter, groups_, log_weights_.begin());
  Doubles& last = log_weights_.back();
  last = lane_numbers() < particles_ - (groups_ - 1) * kLanes ? last : broadcast(-INFINITY);
  tracker_.restart(filter);
  double average_change = 1;
  for (int later = pool; later <= reach_[pool] && average_change >= kTolerance; ++later) {
    const int n = graph_.neighbor_count(later);
    if (n == 0 || parents(later)[n - 1].pool >= pool) continue;
    average_change *= kForgetting;
    if (!add_log_density(forecast(later, pool, lineages), lineages, log_weights_.data())) continue;
    average_change += (1 - kForgetting) * tracker_.move_to(log_weights_.data());
  }
  weights_.assign(log_weights_.data());
  return weights_;
}

// The exact weights are carried along with each history. One step drops the factor of `pool`, and
// moves the gap of each child i by a_i x, where x is the new deviation. That changes the log weight
// by -x (Σ a_i gap_i / v_i + x Σ a_i² / (2 v_i)), and the first sum is linear in the window.
void Future::advance(int pool, const Lineages& lineages, const int* ancestors) {
  if (!exact_) return;
  const int batches = batches_;
  std::fill(slope_.begin(), slope_.end(), Doubles{});
  std::fill(curvature_.begin(), curvature_.end(), Doubles{});
  int terms = 0;
  for (const Child& child : children_[pool]) {
    for (int b = 0; b < batches; ++b) {
      const Doubles a = weight(b, child.pool, child.weight);
      scaled_[b] = a * precision(child.pool)[b];
      slope_[b] += scaled_[b] * common_gap(child.pool)[b];
      curvature_[b] += 0.5 * scaled_[b] * a;
    }
    const Edge* edge = parents(child.pool) + child.rank + 1;
    const Edge* end = parents(child.pool) + graph_.neighbor_count(child.pool);
    for (; edge != end && edge->pool >= lineages.settled(); ++edge) {
      int& term = term_of_[edge->pool];
      if (term < 0) {
        term_pools_[term = terms++] = edge->pool;
        std::fill_n(&coefficients_[std::size_t(term) * batches], batches, Doubles{});
      }
      Doubles* coefficients = &coefficients_[std::size_t(term) * batches];
      for (int b = 0; b < batches; ++b) {
        coefficients[b] += scaled_[b] * weight(b, child.pool, edge->weight);
      }
    }
  }
  for (int t = 0; t < terms; ++t) term_of_[term_pools_[t]] = -1;
  lineages.combine({slope_.data()}, terms, term_pools_.data(), coefficients_.data(),
                   scratch_.data());

  for (int g = 0; g < groups_; ++g) log_weights_[g] = log_future_[g] - log_next_[g];
  const double* inherited = scalars(log_weights_.data());
  for (int g = 0; g < groups_; ++g) {
    Doubles tile[kLanes] = {}, start{};
    for (int lane = 0, n = g * kLanes; lane < kLanes; ++lane, ++n) {
      const Doubles *x = lineages.deviation(pool, n), *slope = &scratch_[std::size_t(n) * batches];
      for (int b = 0; b < batches; ++b) tile[lane] += x[b] * (slope[b] + x[b] * curvature_[b]);
      start[lane] = inherited[ancestors[n]] - inherited[ancestors[0]];
    }
    log_future_[g] = start - sums(tile);
  }
}

}  // namespace haplofield::published
