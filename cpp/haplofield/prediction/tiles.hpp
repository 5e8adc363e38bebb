// Which points a place is conditioned on, so that the surface has no seams.
//
// Each corner of a grid in latitude and longitude has a set of points, of all years: those around
// it, and those further off that tell the most about its four tiles. A place blends what the four
// corners of its tile say, with shares that fall to zero at the far sides. A small study has one
// set, of all its points, which is the dense Gaussian process.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "haplofield/graph.hpp"
#include "haplofield/points.hpp"
#include "haplofield/selection.hpp"

namespace haplofield::prediction {

class Tiles {
 public:
  using Index = std::array<int, 2>;  // of a corner, or of the tile north-east of it
  struct Position {
    Index tile;
    std::array<double, 4> shares;  // (corner)
  };
  struct Set {
    std::vector<int> points;
    std::vector<double> space;  // packed (point, point): d / S
  };

  // eta: (parameter), a usual value. A set holds at most `most` points.
  Tiles(const Graph& graph, const double* eta, int most);

  const Points& points() const { return points_; }
  const Kernel& kernel() const { return kernel_; }
  Position locate(const Site& place) const;
  // Of a tile's corners. Each is worked out when it is first needed, and kept.
  std::vector<std::shared_ptr<const Set>> sets(Index tile) const;

 private:
  bool is_dense() const { return points_.size() <= most_; }
  Index corner(Index tile, int which) const;
  int most_around_a_corner() const;
  std::vector<int> choose(Index at) const;

  Points points_;
  Kernel kernel_;
  int most_;
  double degrees_;             // between corners
  std::vector<double> years_;  // that a set should serve
  mutable std::mutex mutex_;
  mutable std::map<Index, std::shared_ptr<const Set>> sets_;
};

}  // namespace haplofield::prediction
