// What truncating the ancestor weights costs, where the posterior is known: 230 pools, k = 20, 7
// fields seen through Gaussian noise, 20 inner particles and the mGRAD proposal.
//
// Each chain starts from an exact draw. A row for exact weights, then one for the adaptive lag,
// gives: the root-mean-square error of the posterior means, in posterior standard deviations; the
// mean squared length of the whitened fields, which should be 1; the movement; seconds per sweep.
#include <cstdio>

#include "gaussian_study.hpp"
#include "stopwatch.hpp"

using namespace haplofield;
using namespace haplofield::published;

int main() {
  constexpr int kPools = 230, kFields = 7, kBurnIn = 200, kSweeps = 3000;
  Random random(1, 0);
  const Graph graph = examples::graph(kPools, 20, random);
  examples::GaussianStudy study(graph, kFields, {3, 0.5, 2, 1}, 1, 1, random);
  const Eigen::ArrayXd variance = study.covariance_root.rowwise().squaredNorm();
  const std::vector<int> kinds(kPools, kMgrad);
  std::vector<double> spreads;
  for (const double v : variance) spreads.insert(spreads.end(), kFields, 0.5 * v);
  const Interrupt interrupt;
  for (const bool exact : {true, false}) {
    Pgas pgas(graph, kFields, 20, exact, interrupt);
    Eigen::MatrixXd f = study.draw(random), total = Eigen::MatrixXd::Zero(kPools, kFields);
    Eigen::VectorXd moved = Eigen::VectorXd::Zero(kPools);
    double length = 0, taken = 0;
    for (int sweep = -kBurnIn; sweep < kSweeps; ++sweep) {
      taken += bench::seconds([&] {
        pgas.sweep(study.factors.data(), study, 1, {kinds.data(), spreads.data()}, random, f.data(),
                   moved.data());
      });
      if (sweep < 0) continue;
      const Eigen::MatrixXd error = f - study.mean;
      total += error / kSweeps;
      if (sweep % 10 == 0) length += (study.root * error).array().square().mean() * 10 / kSweeps;
    }
    const double bias = std::sqrt((total.array().square().colwise() / variance).mean());
    std::printf("%g %g %g %g\n", bias, length, moved.mean() / (kBurnIn + kSweeps),
                taken / (kBurnIn + kSweeps));
  }
}
