// The NNGP factor for 8 fields, 250 pools and k = 20, against a plain loop of fixed-size
// Eigen::LLT. Both sides are given the distances, and evaluate the kernel themselves.
#include <Eigen/Cholesky>
#include <cstdio>

#include "examples.hpp"
#include "stopwatch.hpp"

using namespace haplofield;

namespace {

constexpr int kPools = 250, kFields = 8, k = 20;
using Matrix = Eigen::Matrix<double, k, k>;
using Vector = Eigen::Matrix<double, k, 1>;

// Only the pools that have all k neighbours, which favours this side.
void plain_factor(const Graph& graph, const double* eta, Vector* weights, double* variance) {
  const double s2 = square(eta[0]), total = s2 + square(eta[1]);
  const double per_time = 1 / square(eta[2]), per_space = 1 / eta[3];
  for (int d = k; d < kPools; ++d) {
    const auto kernel = [&](int i, int j) {
      const Separation x = graph.pairs()[graph.block_pairs(d)[packed(i) + j]];
      return s2 / (1 + x.time * per_time + x.space * per_space);
    };
    Matrix block = Matrix::Identity() * total;
    Vector cross;
    for (int i = 0; i < k; ++i) {
      for (int j = 0; j < i; ++j) block(i, j) = kernel(i, j);
      cross[i] = kernel(k, i);
    }
    weights[d] = Eigen::LLT<Matrix>(block).solve(cross);
    variance[d] = total - weights[d].dot(cross);
  }
}

}  // namespace

int main() {
  Random random(1, 0);
  const Graph graph = examples::graph(kPools, k, random);
  std::vector<double> eta, variance(kPools);
  for (int j = 0; j < kFields; ++j) eta.insert(eta.end(), {1 + 0.1 * j, 0.5, 2, 1});
  std::vector<Vector> weights(kPools);
  Factorizer factorize(graph);
  Factor factor(graph);
  const auto [plain, ours] = bench::best_of(
      30,
      [&] {
        for (int j = 0; j < kFields; ++j)
          plain_factor(graph, &eta[4 * j], weights.data(), variance.data());
      },
      [&] {
        for (int b = 0; b < kFields / kLanes; ++b)
          factorize(graph.covariance().bundle(eta.data(), kFields, b), factor);
      });
  for (int d = k; d < kPools; ++d) {
    const double error = std::fabs(variance[d] - factor.variance[d][kLanes - 1]) +
                         std::fabs(weights[d][3] - factor.weights[d * k + 3][kLanes - 1]);
    if (!(error < 1e-10)) return std::fprintf(stderr, "the factors differ at pool %d\n", d), 1;
  }
  std::printf("%g %g\n", plain, ours);
}
