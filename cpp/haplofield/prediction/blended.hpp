// The surveillance model's rule. With K the set of points of a tile's corner, and f(K) their means
// of f, the corner says that a field at a place x is
//
//   Normal(aᵀ f(K), C(x, x) - aᵀ C(K, x)),   a = C(K, K)⁻¹ C(K, x).
//
// The place takes the means and variances of its four corners in their shares. The weights a are
// those of a draw's `shape`, so all the particles and fields of one shape share them.
#pragma once

#include "haplofield/prediction/rule.hpp"
#include "haplofield/prediction/tiles.hpp"

namespace haplofield::prediction {

class Blended final : public Rule {
 public:
  Blended(const Model& model, const std::vector<Site>& places, const Tiles& tiles);

  std::vector<Block> blocks() const override;
  std::unique_ptr<Worker> worker() const override;

 private:
  class Solver;

  const Model& model_;
  const std::vector<Site>& places_;
  const Tiles& tiles_;
  std::vector<Tiles::Position> positions_;  // (place)
};

}  // namespace haplofield::prediction
