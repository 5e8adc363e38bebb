// Places and times, and how far apart two of them are.
#pragma once

#include <array>

namespace haplofield {

// A place and time.
struct Site {
  Site(double lat, double lon, double when);
  std::array<double, 3> direction;  // from the centre of the Earth, unit length
  double year;
};

// All that a covariance knows of two sites.
struct Separation {
  double time;                    // (Δt / T)²
  double space;                   // d / S, with d the great-circle distance in degrees
  double earlier = 0, later = 0;  // their years
  bool same_pool = false;         // they then share the nugget
};

struct Scales {
  double space_between(const Site& a, const Site& b) const;
  Separation between(double space_apart, double year, double other_year) const {
    const double gap = (year - other_year) / time;
    const bool first = year < other_year;
    return {gap * gap, space_apart, first ? year : other_year, first ? other_year : year};
  }
  Separation between(const Site& a, const Site& b) const {
    return between(space_between(a, b), a.year, b.year);
  }

  double space, time;  // S and T
};

// Of a site from itself: as a pool, with its nugget, or as a point of the smooth surface.
inline Separation at_year(double year, bool pool) { return {0, 0, year, year, pool}; }

}  // namespace haplofield
