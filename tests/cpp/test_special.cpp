#include "check.hpp"
#include "haplofield/special.hpp"

using namespace haplofield;

TEST(exp_and_log_match_the_standard_library) {
  for (double x = -499; x < 700; x += 0.0137) {
    CHECK_NEAR(vexp(broadcast(x))[0] / std::exp(x), 1, 1e-15);
    CHECK_NEAR(vlog(broadcast(std::exp(x)))[0], x, 1e-15 * (1 + std::fabs(x)));
  }
  for (float x = -59; x < 80; x += 0.0137f) {
    CHECK_NEAR(vexp(broadcast<Floats>(x))[0] / std::exp(x), 1, 2e-5);
    CHECK_NEAR(vlog(broadcast<Floats>(std::exp(x)))[0], x, 2e-5);
  }
}

TEST(nan_passes_through_exp_and_log) {
  CHECK(std::isnan(vexp(broadcast(NAN))[0]));
  CHECK(std::isnan(vlog(broadcast(NAN))[0]));
  CHECK(!std::isfinite(vlog(broadcast(INFINITY))[0]));
}

TEST(rising_factorial_matches_its_product) {
  for (double a = 1e-18; a < 1e13; a *= 3.7) {
    long double log_product = 0, elasticity = 0;
    for (int m = 0; m < 1500; ++m) {
      const double exact = static_cast<double>(log_product), slope = double(elasticity);
      CHECK_NEAR(log_rising(broadcast(a), broadcast(m))[0], exact, 1e-13 * (1 + std::fabs(exact)));
      const auto rough = rising<true, true>(broadcast<Floats>(a), broadcast<Floats>(m));
      CHECK_NEAR(rough.log[0], exact, 0.02 + 1e-6 * std::fabs(exact));
      CHECK_NEAR((rising<false, true>(broadcast(a), broadcast(m)).elasticity[0]), slope,
                 1e-12 * (1 + m));
      CHECK_NEAR(rough.elasticity[0], slope, 2e-3 * slope);
      log_product += std::log(static_cast<long double>(a) + m);
      elasticity += a / (static_cast<long double>(a) + m);
    }
  }
}

TEST(transpose_swaps_lanes_and_vectors) {
  constexpr int n = kLanesOf<Floats>;
  Floats tile[n];
  for (int i = 0; i < n * n; ++i) scalars(tile)[i] = static_cast<float>(i);
  transpose(tile);
  for (int i = 0; i < n * n; ++i) CHECK(scalars(tile)[i] == float(i % n * n + i / n));
}
