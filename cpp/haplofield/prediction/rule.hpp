// Given a draw's values at the pools, the smooth field at a new place is normal. A rule says which
// pools it is conditioned on, and so gives its mean and variance. Points and areas share the rule.
#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <memory>
#include <vector>

#include "haplofield/model.hpp"

namespace haplofield::prediction {

struct Draw {
  Particle particle;
  // (field, parameter): an η of nearly the particle's shape, which other particles may share.
  const double* shape;
};

// Consecutive draws. Those of one particle, and those of one shape, should follow each other.
struct Batch {
  Batch(const Draw* all, int count) {
    for (const Draw* draw = all; draw < all + count; ++draw) {
      if (distinct.empty() || distinct.back().particle.f != draw->particle.f)
        distinct.push_back(*draw);
      particle_of.push_back(particles() - 1);
    }
  }
  int particles() const { return static_cast<int>(distinct.size()); }
  int draws() const { return static_cast<int>(particle_of.size()); }

  std::vector<Draw> distinct;    // (particle)
  std::vector<int> particle_of;  // (draw)
};

using Block = std::vector<int>;  // places that share their work

// For one block and one batch.
struct Laws {
  void resize(std::size_t places, int fields_, int particles) {
    fields = fields_, stride = vectors_for(particles) * kLanes;
    mean.resize(places * fields * stride), variance.resize(mean.size());
  }
  std::size_t at(std::size_t place, int field) const { return (place * fields + field) * stride; }

  int fields = 0, stride = 0;
  std::vector<double> mean, variance;  // (place, field, particle): of f, and the variance over s²
};

class Rule {
 public:
  // One thread's working memory.
  class Worker {
   public:
    virtual ~Worker() = default;
    virtual void start(const Batch& batch) = 0;
    // A law depends neither on the block's other places nor on the batch's other particles.
    virtual void condition(const Block& block, Laws& laws) = 0;
  };

  virtual ~Rule() = default;
  virtual std::vector<Block> blocks() const = 0;
  virtual std::unique_ptr<Worker> worker() const = 0;
};

// Blocks of at most `most` places, each with one key.
template <class Key>
std::vector<Block> blocks_by_key(const std::vector<Key>& keys, std::size_t most) {
  std::map<Key, Block> open;
  std::vector<Block> blocks;
  for (int place = 0; place < static_cast<int>(keys.size()); ++place)
    open[keys[place]].push_back(place);
  for (const auto& entry : open) {
    const Block& all = entry.second;
    for (std::size_t first = 0; first < all.size(); first += most) {
      blocks.emplace_back(all.begin() + first, all.begin() + std::min(all.size(), first + most));
    }
  }
  return blocks;
}

}  // namespace haplofield::prediction
