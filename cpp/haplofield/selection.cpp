#include "haplofield/selection.hpp"

#include <Eigen/Core>
#include <algorithm>

#include "haplofield/neighbors.hpp"

namespace haplofield {

namespace {

constexpr int kPointsForNeighbor = 5;  // the candidates for a pool, beyond its k nearest pools
constexpr double kTie = 1e-9;          // gains that differ by less than this share are equal

}  // namespace

void Kernel::column(const Site& site, const Site* others, int count, double* out) const {
  constexpr int kAtOnce = 64;
  Separation pairs[kAtOnce];
  for (int first = 0; first < count; first += kAtOnce) {
    const int n = std::min(kAtOnce, count - first);
    for (int i = 0; i < n; ++i) pairs[i] = scales.between(site, others[first + i]);
    covariance.fill(eta, pairs, n, out + first);
  }
}

// A Cholesky factorisation that picks its own pivots. Each column conditions the rest on one more.
std::vector<int> select(const Kernel& kernel, const Selection& in) {
  const int n = int(in.candidates.size()), targets = int(in.targets.size());
  const int most = std::min(in.most, n);
  Eigen::MatrixXd root(n, most), cross(n, targets);
  Eigen::ArrayXd variance(n), open = Eigen::ArrayXd::Ones(n), left(targets), gains(n);
  for (int c = 0; c < n; ++c)
    variance[c] = kernel.variance(in.candidates[c].year) + kernel.nugget() / in.pools[c];
  for (int t = 0; t < targets; ++t) {
    kernel.column(in.targets[t], in.candidates.data(), n, cross.col(t).data());
    left[t] = kernel.variance(in.targets[t].year) + kernel.nugget();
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
    kernel.column(in.candidates[best], in.candidates.data(), n, column.data());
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
  const Points points(pools);
  const SiteTree pool_tree(pools, kernel.scales), point_tree(points.sites, kernel.scales);
  const auto workspace = [] { return std::vector<SiteTree::Rank>(); };
  parallel_for(int(pools.size()), threads, Interrupt(), workspace, [&](auto& found, int d) {
    std::vector<int> near;
    pool_tree.nearest(pools[d], k, d, found);
    for (const auto& one : found) near.push_back(one.second);
    const auto is_earlier = [&](const std::vector<int>& sharing) { return sharing[0] < d; };
    const int before =
        int(std::partition_point(points.pools.begin(), points.pools.end(), is_earlier) -
            points.pools.begin());
    point_tree.nearest(pools[d], kPointsForNeighbor * k, before, found);
    for (const auto& one : found) {
      const int first = points.pools[one.second][0];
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
