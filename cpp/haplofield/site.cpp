#include "haplofield/site.hpp"

#include <algorithm>
#include <cmath>

#include "haplofield/require.hpp"
#include "haplofield/special.hpp"

namespace haplofield {

namespace {
constexpr double kRadians = kPi / 180;
}

Site::Site(double lat, double lon, double when)
    : direction{std::cos(lat * kRadians) * std::cos(lon * kRadians),
                std::cos(lat * kRadians) * std::sin(lon * kRadians), std::sin(lat * kRadians)},
      year(when) {
  require(std::isfinite(lat + lon + when), "coordinates and years must be finite");
}

double Scales::space_between(const Site& a, const Site& b) const {
  double chord2 = 0;
  for (int i = 0; i < 3; ++i) chord2 += square(a.direction[i] - b.direction[i]);
  const double degrees = 2 * std::asin(std::min(1.0, std::sqrt(chord2) / 2)) / kRadians;
  return degrees / space;
}

}  // namespace haplofield
