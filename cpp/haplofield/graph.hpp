// Where the pools are, and which earlier pools each one is conditioned on.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "haplofield/ldl.hpp"

namespace haplofield {

// A place and time.
struct Site {
  Site(double lat, double lon, double when);
  std::array<double, 3> direction;  // from the centre of the Earth, unit length
  double year;
};

// The two terms of the kernel, before τ and δ.
struct Separation {
  double time;   // (Δt / T)²
  double space;  // d / S, with d the great-circle distance in degrees
};

struct Scales {
  Separation between(const Site& a, const Site& b) const;
  double space, time;  // S and T
};

class Graph {
 public:
  // neighbors: (pool, k), each row holding distinct earlier pools and then -1.
  Graph(std::vector<Site> sites, Scales scales, int k, std::vector<int> neighbors);

  int pools() const { return static_cast<int>(sites_.size()); }
  int k() const { return k_; }
  const Site& site(int pool) const { return sites_[pool]; }
  const Scales& scales() const { return scales_; }
  int neighbor_count(int pool) const { return counts_[pool]; }
  const int* neighbors(int pool) const { return neighbors_.data() + std::size_t(pool) * k_; }

  // Blocks of nearby pools overlap, so the kernel is evaluated once for each distinct pair.
  // Pair 0 is a pool with itself.
  const std::vector<Separation>& pairs() const { return pairs_; }
  // The pair behind each packed entry of a pool's block: its neighbours in order, then itself.
  const int* block_pairs(int pool) const {
    return block_pairs_.data() + std::size_t(pool) * packed(padded_size(k_ + 1));
  }

 private:
  void index_pairs();

  std::vector<Site> sites_;
  Scales scales_;
  int k_;
  std::vector<int> neighbors_, counts_, block_pairs_;
  std::vector<Separation> pairs_;
};

}  // namespace haplofield
