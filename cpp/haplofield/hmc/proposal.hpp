// What the chains share: their target, and how they move.
#pragma once

#include <vector>

#include "haplofield/hmc/line.hpp"
#include "haplofield/hmc/outlier_move.hpp"
#include "haplofield/hmc/pool_rates.hpp"
#include "haplofield/hmc/transport.hpp"

namespace haplofield::hmc {

// posterior^share × reference^(1 - share). The reference is a normal law,
// and standard in z. A share below 1 serves to estimate the evidence.
struct Target {
  double share = 1;
  Reference reference{};  // may be empty if the share is 1
};

struct Proposal {
  Proposal(const Model& model, const Transport& transport, std::vector<Line> lines);

  PackedTransport<Doubles> exact_transport;
  PackedTransport<Floats> rough_transport;
  PoolRates<Doubles> exact_rates;
  PoolRates<Floats> rough_rates;
  std::vector<Line> lines;
  std::vector<OutlierMove> outlier_moves;
  PoolIndex index;
  bool draws_coefficients = true;
};

}  // namespace haplofield::hmc
