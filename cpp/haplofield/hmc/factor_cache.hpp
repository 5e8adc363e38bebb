// What all the chains on one model share. It only saves work: no result depends on what it
// holds.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "haplofield/hmc/constants.hpp"
#include "haplofield/hmc/line.hpp"
#include "haplofield/hmc/links.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::hmc {

// Slopes in the two parts of a pool's conditional law in the NNGP, with one field in each lane.
struct Conditional {
  Floats mean, log_sd;
};

class FactorCache {
 public:
  // The factor at one shape, with s = 1. Each pool has whole vectors: its weights, and then log √v.
  using Cached = std::shared_ptr<const std::vector<Floats>>;

  explicit FactorCache(const Graph& graph) : graph_(graph), links_(graph) {}

  const Links& links() const { return links_; }

  std::shared_ptr<const BlockPlan> plan() {
    const std::lock_guard lock(mutex_);
    if (!plan_) plan_ = std::make_shared<BlockPlan>(graph_);
    return plan_;
  }

  // Null if there is none.
  Cached find(const Shape& shape) {
    const std::lock_guard lock(mutex_);
    const auto found = cached_factors_.find(shape);
    if (found == cached_factors_.end()) return nullptr;
    found->second.last_use = ++clock_;
    return found->second.cached;
  }

  void keep(const Shape& shape, const Cached& cached) {
    const std::size_t most =
        std::max(kLeastFactors, kCacheBytes / (sizeof(Floats) * cached->size()));
    const std::lock_guard lock(mutex_);
    cached_factors_[shape] = {cached, ++clock_};
    if (cached_factors_.size() <= most) return;
    std::vector<std::size_t> uses;
    for (const auto& entry : cached_factors_) uses.push_back(entry.second.last_use);
    std::nth_element(uses.begin(), uses.begin() + most / 4, uses.end());
    for (auto i = cached_factors_.begin(); i != cached_factors_.end();) {
      i = i->second.last_use < uses[most / 4] ? cached_factors_.erase(i) : std::next(i);
    }
  }

 private:
  static constexpr std::size_t kLeastFactors = 256;  // the corners of every chain's cell, and more

  struct Entry {
    Cached cached;
    std::size_t last_use;
  };

  const Graph& graph_;
  Links links_;
  std::mutex mutex_;
  std::shared_ptr<const BlockPlan> plan_;
  std::map<Shape, Entry> cached_factors_;
  std::size_t clock_ = 0;
};

}  // namespace haplofield::hmc
