// A few pools, one in each lane, whose fields move while everything else stays put.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "haplofield/hmc/point.hpp"

namespace haplofield::hmc {

inline constexpr int kPatchSize = kLanesOf<Floats>;

// What patches look up, by pool.
struct PoolIndex {
  explicit PoolIndex(const Model& model);

  std::vector<std::vector<int>> counts;
  // Later pools, each with this one's place among its neighbours.
  std::vector<std::vector<std::pair<int, int>>> children;
};

struct Patch {
  // Takes the first kPatchSize of these distinct pools.
  Patch(const Model& model, const PoolIndex& index, const std::vector<int>& wanted);

  // A pool whose conditional law in the NNGP involves the patch.
  struct Term {
    int pool;
    // Lanes, each with its place among that pool's neighbours, or -1 for the pool itself.
    std::vector<std::pair<int, int>> parts;
  };

  std::vector<int> pools;    // (lane)
  std::vector<int> sources;  // the position of each of `counts` among the model's
  Counts counts;
  std::vector<Term> terms;
};

// As a field's values at the patch change by x (lane), the NNGP's energy changes by
// slope · x + xᵀ curvature x / 2. Lanes with no pool are zero.
struct Quadratic {
  std::array<Doubles, kPatchSize> slope{};
  std::array<std::array<Doubles, kPatchSize>, kPatchSize> curvature{};
};

// For a batch of fields.
Quadratic prior_of_patch(const Model& model, const Patch& patch, const Point& point, int batch);

}  // namespace haplofield::hmc
