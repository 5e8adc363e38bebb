#include "haplofield/selection.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <set>
#include <utility>

#include "haplofield/neighbors.hpp"

namespace haplofield {

namespace {

constexpr int kPointsForNeighbor = 5;  // the candidates for a pool, beyond its k nearest pools
constexpr double kTie = 1e-9;          // gains that differ by less than this share are equal

}  // namespace

void Kernel::column(const Site& site, const std::vector<Site>& others, double* out) const {
  std::vector<Separation> pairs(others.size());
  for (std::size_t i = 0; i < others.size(); ++i) pairs[i] = scales.between(site, others[i]);
  covariance.fill(eta, pairs.data(), pairs.size(), out);
}

// A Cholesky factorisation that picks its own pivots. Each column conditions the rest on one more.
std::vector<int> select(const Kernel& kernel, const Selection& in) {
  const int n = int(in.candidates.size()), targets = int(in.targets.size());
  const int most = std::min(in.most, n);
  const auto prior = [&](const Site& site) {
    return kernel.covariance(kernel.eta, at_year(site.year, false));
  };
  Eigen::MatrixXd root(n, most), cross(n, targets);
  Eigen::ArrayXd variance(n), open = Eigen::ArrayXd::Ones(n), left(targets), gains(n);
  for (int c = 0; c < n; ++c) variance[c] = prior(in.candidates[c]) + kernel.nugget() / in.pools[c];
  for (int t = 0; t < targets; ++t) {
    kernel.column(in.targets[t], in.candidates, cross.col(t).data());
    left[t] = prior(in.targets[t]) + kernel.nugget();
  }
  std::vector<int> chosen;
  for (int step = 0; step < most; ++step) {
    int best = step;
    if (step >= in.certain) {
      gains.setZero();
      for (int t = 0; t < targets; ++t) gains += cross.col(t).array().square() * (1 / left[t]);
      gains = (open > 0 && variance > 0).select(gains / variance, open - 1);
      const double top = gains.maxCoeff();
      if (!(top >= in.least_gain * targets)) break;
      for (best = 0; gains[best] < top * (1 - kTie);) ++best;
    }
    chosen.push_back(best);
    open[best] = 0;
    const double scale = variance[best] > 0 ? 1 / std::sqrt(variance[best]) : 0;
    auto column = root.col(step);
    kernel.column(in.candidates[best], in.candidates, column.data());
    column.noalias() -= root.leftCols(step) * root.row(best).head(step).transpose();
    column *= scale;
    const Eigen::RowVectorXd told = cross.row(best) * scale;
    cross.noalias() -= column * told;
    variance -= column.array().square();
    left -= told.transpose().array().square();
  }
  return chosen;
}

// The candidates are a pool's nearest pools, and the first pool at each of its nearest points.
void select_neighbors(const Kernel& kernel, const std::vector<Site>& pools, int k, int threads,
                      int* neighbors) {
  std::set<std::pair<std::array<double, 3>, double>> seen;
  std::vector<Site> points;
  std::vector<int> firsts, points_before;
  for (int d = 0; d < int(pools.size()); ++d) {
    points_before.push_back(int(points.size()));
    if (!seen.emplace(pools[d].direction, pools[d].year).second) continue;
    points.push_back(pools[d]), firsts.push_back(d);
  }
  const SiteTree pool_tree(pools, kernel.scales), point_tree(points, kernel.scales);
  const auto workspace = [] { return std::vector<SiteTree::Rank>(); };
  parallel_for(int(pools.size()), threads, Interrupt(), workspace, [&](auto& found, int d) {
    std::vector<int> near;
    pool_tree.nearest(pools[d], k, d, found);
    for (const auto& one : found) near.push_back(one.second);
    point_tree.nearest(pools[d], kPointsForNeighbor * k, points_before[d], found);
    for (const auto& one : found) {
      const int first = firsts[one.second];
      if (std::find(near.begin(), near.end(), first) == near.end()) near.push_back(first);
    }
    Selection selection{{}, std::vector<double>(near.size(), 1), 0, {pools[d]}, k};
    for (const int pool : near) selection.candidates.push_back(pools[pool]);
    int* row = neighbors + std::size_t(d) * k;
    std::fill_n(row, k, -1);
    for (const int chosen : select(kernel, selection)) *row++ = near[chosen];
  });
}

}  // namespace haplofield
