#include "haplofield/prediction/tiles.hpp"

#include <algorithm>
#include <numeric>

#include "haplofield/require.hpp"
#include "haplofield/special.hpp"

namespace haplofield::prediction {

namespace {

constexpr double kWidestTile = 2, kNarrowestTile = 1.0 / 64;  // degrees
constexpr double kYearsAhead = 4;                             // of the last survey
// The candidates beyond a corner's own points: the nearest, and a sample of all the rest.
constexpr int kNearCandidates = 300, kFarCandidates = 200;
// Leaving out a share v of the variance moves the mean by about √v standard deviations.
constexpr double kLeastGain = 5e-5;

}  // namespace

Tiles::Tiles(const Graph& graph, const double* eta, int most)
    : points_(graph.sites()),
      kernel_{graph.covariance(), graph.scales(), graph.covariance().lone(eta)},
      most_(most),
      degrees_(kWidestTile) {
  require(most >= 1, "a set must hold a point");
  while (!is_dense() && degrees_ > kNarrowestTile && most_around_a_corner() > most) degrees_ /= 2;
  std::vector<double> years;
  for (const Site& site : points_.sites) years.push_back(site.year);
  std::sort(years.begin(), years.end());
  const auto quantile = [&](double p) { return years[std::size_t(p * double(years.size() - 1))]; };
  years_ = {quantile(0.1), quantile(0.5), quantile(0.9), quantile(0.99) + kYearsAhead};
}

int Tiles::most_around_a_corner() const {
  std::map<Index, int> counts;
  int most = 0;
  for (const Site& site : points_.sites) {
    const Index tile = locate(site).tile;
    for (int c = 0; c < 4; ++c) most = std::max(most, ++counts[corner(tile, c)]);
  }
  return most;
}

Tiles::Position Tiles::locate(const Site& place) const {
  if (is_dense()) return {{0, 0}, {1, 0, 0, 0}};
  const auto [x, y, z] = place.direction;
  const double per_radian = 180 / kPi / degrees_;
  const double lat = std::atan2(z, std::hypot(x, y)) * per_radian;
  const double lon = std::atan2(y, x) * per_radian;
  const double north = lat - std::floor(lat), east = lon - std::floor(lon);
  return {{int(std::floor(lat)), int(std::floor(lon))},
          {(1 - north) * (1 - east), (1 - north) * east, north * (1 - east), north * east}};
}

// Longitudes 180 and -180 have the same corners.
Tiles::Index Tiles::corner(Index tile, int which) const {
  const int around = int(360 / degrees_);
  return {tile[0] + which / 2, (tile[1] + which % 2 + around) % around};
}

std::vector<int> Tiles::choose(Index at) const {
  std::vector<int> order(points_.size());
  std::iota(order.begin(), order.end(), 0);
  if (is_dense()) return order;
  const double lat = at[0] * degrees_, lon = at[1] * degrees_;
  const Site centre(lat, lon, 0);
  std::vector<double> degrees;
  for (const Site& site : points_.sites)
    degrees.push_back(Scales{1, 1}.space_between(centre, site));
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return degrees[a] < degrees[b]; });

  Selection selection;
  selection.most = most_, selection.least_gain = kLeastGain;
  selection.certain =
      int(std::count_if(degrees.begin(), degrees.end(), [&](double d) { return d < degrees_; }));
  const int near = std::min(points_.size(), selection.certain + kNearCandidates);
  const int stride = 1 + (points_.size() - near) / kFarCandidates;
  std::vector<int> candidates;
  for (int i = 0; i < points_.size(); i += i < near ? 1 : stride) {
    candidates.push_back(order[i]);
    selection.add(points_, order[i]);
  }
  for (const double year : years_) {
    for (const double north : {-0.6, 0.0, 0.6}) {
      for (const double east : {-0.6, 0.0, 0.6}) {
        selection.targets.emplace_back(lat + north * degrees_, lon + east * degrees_, year);
      }
    }
  }
  std::vector<int> chosen = select(kernel_, selection);
  for (int& point : chosen) point = candidates[point];
  return chosen;
}

std::vector<std::shared_ptr<const Tiles::Set>> Tiles::sets(Index tile) const {
  std::vector<std::shared_ptr<const Set>> result;
  for (int c = 0; c < (is_dense() ? 1 : 4); ++c) {
    const Index at = corner(tile, c);
    std::unique_lock lock(mutex_);
    if (!sets_.count(at)) {
      lock.unlock();  // two threads may make the same set, and that does no harm
      Set set{choose(at), {}};
      for (std::size_t i = 0; i < set.points.size(); ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
          set.space.push_back(kernel_.scales.space_between(points_.sites[set.points[i]],
                                                           points_.sites[set.points[j]]));
        }
      }
      lock.lock();
      sets_.emplace(at, std::make_shared<const Set>(std::move(set)));
    }
    result.push_back(sets_[at]);
  }
  return result;
}

}  // namespace haplofield::prediction
