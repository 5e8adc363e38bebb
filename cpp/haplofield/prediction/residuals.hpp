// What makes draws joint: the surface's departures from its mean given the pools, in units of their
// standard deviations. They are correlated over places and years, and do not depend on f.
//
// This is sequential simulation. The places come one after another, each in all its years. A value
// is conditioned on some telling points of the pools, where the departure is zero, on earlier
// places nearby in all their years, and on the place's own earlier years:
//
//   e_r = Σ_i b_ri e_i + b_rr noise.
//
// The weights b are those of one usual η for each field, so a draw costs a few products a value.
#pragma once

#include <cstdint>
#include <vector>

#include "haplofield/parallel.hpp"
#include "haplofield/prediction/tiles.hpp"
#include "haplofield/random.hpp"

namespace haplofield::prediction {

struct Sequence {
  void check() const;
  std::size_t values() const { return std::size_t(places) * years; }
  int width() const { return (m + 1) * years + 1; }  // of a value's weights

  int places, years, m;
  const int* earlier;  // (place, m): earlier places, then -1
  bool apart;          // every place takes the first one's random numbers
};

// weights (place, year, width) ← b for each earlier place and year, then for the place's own years,
// and last 1 / sd(e). sites: (place, year). A value is conditioned on at most `points` points.
void residual_weights(const Sequence& sequence, const std::vector<Site>& sites, const Tiles& tiles,
                      const double* eta, int points, int threads, const Interrupt& interrupt,
                      float* weights);

// One batch of draws.
class Residuals {
 public:
  // weights: (field), each as above. Draw i takes the random numbers of stream first_stream + i.
  void simulate(const Sequence& sequence, const std::vector<const float*>& weights,
                std::uint64_t key, int first_stream, int draws, const Interrupt& interrupt);

  // (draw), for one place and year. It is padded to whole vectors.
  const float* of(std::size_t value, int field) const {
    return scalars(&values_[(value * fields_ + field) * width_]);
  }

 private:
  std::size_t fields_ = 0, width_ = 0;
  std::vector<Floats> values_;  // (place, year, field, draw)
};

}  // namespace haplofield::prediction
