// Random numbers that do not depend on the standard library or on the number of threads.
#pragma once

#include <cmath>
#include <cstdint>

#include "haplofield/special.hpp"

namespace haplofield {

// xoshiro256++ (Blackman and Vigna 2021). Each (key, stream) pair starts a sequence of its own:
// callers draw a fresh key per call, and use the particle's index as the stream.
class Random {
 public:
  Random(std::uint64_t key, std::uint64_t stream) {
    std::uint64_t counter = scramble(scramble(key) + stream);
    for (auto& word : state_) word = scramble(counter += 0x9e3779b97f4a7c15);
  }

  std::uint64_t bits() {
    auto& [a, b, c, d] = state_;
    const std::uint64_t result = rotate(a + d, 23) + a, carry = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= carry;
    d = rotate(d, 45);
    return result;
  }

  // Uniform on the open interval (0, 1).
  double uniform() {
    return (static_cast<double>(static_cast<std::int64_t>(bits() >> 12)) + 0.5) * 0x1p-52;
  }

  // Uniform on 0, ..., n - 1.
  int below(int n) { return static_cast<int>(uniform() * n); }

  double normal() {
    if (ready_ < 1) refill();
    return normals_[--ready_];
  }

  template <class V = Doubles>
  V normals() {
    if (ready_ < kLanesOf<V>) refill();
    ready_ -= kLanesOf<V>;
    V v{};
    for (int i = 0; i < kLanesOf<V>; ++i) v[i] = static_cast<Scalar<V>>(normals_[ready_ + i]);
    return v;
  }

  // Gamma with unit scale (Marsaglia and Tsang 2000).
  double gamma(double shape) {
    if (shape < 1) {
      const double raised = gamma(shape + 1);
      return raised * std::pow(uniform(), 1 / shape);
    }
    const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
    for (;;) {
      const double x = normal(), root = 1 + c * x, v = root * root * root;
      if (v > 0 && std::log(uniform()) < x * x / 2 + d * (1 - v + std::log(v))) return d * v;
    }
  }

 private:
  static constexpr int kBatch = 128;

  static std::uint64_t rotate(std::uint64_t x, int k) { return (x << k) | (x >> (64 - k)); }

  static std::uint64_t scramble(std::uint64_t x) {  // the output function of SplitMix64
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
  }

  // Marsaglia's polar method: points in the unit disc first, then their transform in vectors.
  void refill() {
    double *u = normals_, *v = normals_ + kBatch / 2;
    for (int n = 0; n < kBatch / 2;) {
      const double x = 2 * uniform() - 1, y = 2 * uniform() - 1;
      u[n] = x;
      v[n] = y;
      n += x * x + y * y < 1;
    }
    for (int n = 0; n < kBatch / 2; n += kLanes) {
      const Doubles x = load(u + n), y = load(v + n), radius2 = x * x + y * y;
      const Doubles scale = vsqrt(max(Doubles{}, -2 * vlog(radius2) / radius2));
      store(u + n, x * scale);
      store(v + n, y * scale);
    }
    ready_ = kBatch;
  }

  std::uint64_t state_[4];
  double normals_[kBatch];
  int ready_ = 0;
};

// The Metropolis-Hastings acceptance probability. Anything not finite is a rejection.
inline double acceptance_probability(double log_ratio) {
  return std::isfinite(log_ratio) ? std::exp(std::fmin(log_ratio, 0.0)) : 0.0;
}

}  // namespace haplofield
