#include <algorithm>

#include "check.hpp"
#include "haplofield/random.hpp"

using namespace haplofield;

namespace {

// √n times the Kolmogorov-Smirnov distance; above 2 has probability 0.0007.
template <class Draw>
double uniformity(Draw draw) {
  std::vector<double> u(50000);
  std::generate(u.begin(), u.end(), draw);
  std::sort(u.begin(), u.end());
  double worst = 0;
  for (std::size_t i = 0; i < u.size(); ++i) {
    worst = std::max(worst, std::fabs(u[i] - (i + 0.5) / u.size()));
  }
  return worst * std::sqrt(u.size());
}

}  // namespace

TEST(random_draws_follow_their_distributions) {
  Random random(1, 0);
  const auto normal_cdf = [](double x) { return std::erfc(-x / std::sqrt(2)) / 2; };
  CHECK(uniformity([&] { return random.uniform(); }) < 2);
  CHECK(uniformity([&] { return normal_cdf(random.normal()); }) < 2);
  CHECK(uniformity([&] { return normal_cdf(sum(random.normals()) / std::sqrt(kLanes)); }) < 2);
  CHECK(uniformity([&] { return std::erf(std::sqrt(random.gamma(0.5))); }) < 2);
  CHECK(uniformity([&] {
          const double x = random.gamma(2);
          return (1 + x) * std::exp(-x);
        }) < 2);
}

TEST(first_draws_of_neighboring_streams_are_uniform) {
  std::uint64_t n = 0;
  CHECK(uniformity([&] { return Random(7, n++).uniform(); }) < 2);
  CHECK(uniformity([&] { return Random(n++, 7).uniform(); }) < 2);
}

TEST(what_is_not_finite_is_rejected) {
  for (const double x : {NAN, INFINITY, -INFINITY}) CHECK(acceptance_probability(x) == 0);
  CHECK(acceptance_probability(3) == 1);
}
