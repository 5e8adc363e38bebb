// What all the chains on one model share from stage to stage. It only saves work: no result depends
// on what it holds.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "haplofield/guided/line.hpp"
#include "haplofield/guided/links.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::guided {

// Of σ / s. Below it, single precision cannot tell two pools at one place from one.
inline constexpr double kLeastNoise = 2e-3;

// Slopes in the two parts of a pool's conditional law in the NNGP, with one field in each lane.
struct Conditional {
  Floats mean, log_sd;
};

class Store {
 public:
  // The factor at one shape, with s = 1. Each pool has whole vectors: its weights, and then log √v.
  using Sheet = std::shared_ptr<const std::vector<Floats>>;

  explicit Store(const Graph& graph) : graph_(graph), links_(graph) {}

  const Links& links() const { return links_; }

  std::shared_ptr<const BlockPlan> plan() {
    const std::lock_guard lock(mutex_);
    if (!plan_) plan_ = std::make_shared<BlockPlan>(graph_);
    return plan_;
  }

  // Null if there is none.
  Sheet find(const Shape& shape) {
    const std::lock_guard lock(mutex_);
    const auto found = sheets_.find(shape);
    if (found == sheets_.end()) return nullptr;
    found->second.last_use = ++clock_;
    return found->second.sheet;
  }

  void keep(const Shape& shape, const Sheet& sheet) {
    const std::size_t most = std::max(kLeastSheets, kBytes / (sizeof(Floats) * sheet->size()));
    const std::lock_guard lock(mutex_);
    sheets_[shape] = {sheet, ++clock_};
    if (sheets_.size() <= most) return;
    std::vector<std::size_t> uses;
    for (const auto& entry : sheets_) uses.push_back(entry.second.last_use);
    std::nth_element(uses.begin(), uses.begin() + most / 4, uses.end());
    for (auto i = sheets_.begin(); i != sheets_.end();) {
      i = i->second.last_use < uses[most / 4] ? sheets_.erase(i) : std::next(i);
    }
  }

 private:
  static constexpr std::size_t kBytes = 300'000'000, kLeastSheets = 256;

  struct Entry {
    Sheet sheet;
    std::size_t last_use;
  };

  const Graph& graph_;
  Links links_;
  std::mutex mutex_;
  std::shared_ptr<const BlockPlan> plan_;
  std::map<Shape, Entry> sheets_;
  std::size_t clock_ = 0;
};

}  // namespace haplofield::guided
