// The inner particles' weights, and conditional systematic resampling. Particle 0 is the reference.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "haplofield/published/lanes.hpp"
#include "haplofield/random.hpp"

namespace haplofield::published {

// Weights that sum to one. A "group" is kLanes particles.
class Weights {
 public:
  explicit Weights(int particles)
      : particles_(particles), values_(vectors_for(particles)), passed_(particles) {}

  // log_weights: (group). One that is not finite counts as no weight; if all are so, the reference
  // takes everything.
  HAPLOFIELD_INLINE void assign(const Doubles* log_weights) {
    constexpr double kNone = -1e300;
    Doubles top = broadcast(kNone), index = lane_numbers();
    for (Doubles& w : values_) {
      const Doubles x = *log_weights++, none = index == 0 ? kNone / 2 : broadcast(kNone);
      w = ((x < -kNone) & (x > kNone) & (index < particles_)) ? x : none;
      top = max(top, w);
      index += kLanes;
    }
    double highest = top[0];
    for (int lane = 1; lane < kLanes; ++lane) highest = std::max(highest, top[lane]);
    Doubles total{};
    for (Doubles& w : values_) total += w = vexp(w - highest);
    const double scale = 1 / sum(total);
    for (Doubles& w : values_) w *= scale;
  }

  double operator[](int n) const { return scalars(values_.data())[n]; }

  // (group)
  const Doubles* lanes() const { return values_.data(); }

  int draw(Random& random) const {
    double rest = random.uniform();
    for (int n = particles_ - 1; n > 0; --n) {
      if ((rest -= (*this)[n]) < 0) return n;
    }
    return 0;
  }

  // Systematic resampling given that particle 0 descends from `first`. Lay the weights around a
  // circle: the scheme puts N evenly spaced points on it, at a uniform angle. The condition only
  // confines point 0 to the arc of `first`. ancestors: (particle).
  void resample_given(int first, Random& random, int* ancestors) {
    const int size = particles_;
    // Each arc marks the first point after its end, with the number of arcs behind that point.
    int* passed = passed_.data();
    std::fill_n(passed, size, 0);
    double edge = -random.uniform() * (*this)[first];
    for (int i = 0, n = first; i < size; ++i, n = n + 1 < size ? n + 1 : 0) {
      edge += (*this)[n];
      const int point = static_cast<int>(edge * size) + 1;
      if (point < size) passed[point] = i + 1;
    }
    for (int n = 0, arcs = 0; n < size; ++n) {
      arcs = std::max(arcs, passed[n]);
      ancestors[n] = first + arcs < size ? first + arcs : first + arcs - size;
    }
  }

 private:
  int particles_;
  std::vector<Doubles> values_;
  std::vector<int> passed_;
};

// Follows weights as they change, in single precision: enough to decide when they have settled.
class WeightTracker {
 public:
  explicit WeightTracker(int particles)
      : groups_(vectors_for(particles)), old_(vectors_for<Floats>(particles)), new_(old_.size()) {}

  void restart(const Weights& weights) { narrow_all(weights.lanes(), 0, old_.data()); }

  // The total variation distance from the weights before. Lanes past the last particle hold -∞.
  HAPLOFIELD_INLINE float move_to(const Doubles* log_weights) {
    const int size = static_cast<int>(old_.size());
    Floats *before = old_.data(), *now = new_.data();
    narrow_all(log_weights, -INFINITY, now);
    Floats top = now[0], total{}, distance{};
    for (int i = 1; i < size; ++i) top = max(now[i], top);
    top = across(top, [](Floats a, Floats b) { return max(a, b); });
    for (int i = 0; i < size; ++i) total += now[i] = vexp(now[i] - top);
    const Floats scale = 1 / across(total, std::plus<>());
    for (int i = 0; i < size; ++i) {
      const Floats weight = now[i] * scale, change = weight - before[i];
      distance += max(change, -change);
      before[i] = weight;
    }
    return across(distance, std::plus<>())[0] / 2;
  }

 private:
  HAPLOFIELD_INLINE void narrow_all(const Doubles* x, double padding, Floats* out) const {
    for (int g = 0; g < groups_; g += 2) {
      *out++ = narrow(x[g], g + 1 < groups_ ? x[g + 1] : broadcast(padding));
    }
  }

  int groups_;
  std::vector<Floats> old_, new_;
};

}  // namespace haplofield::published
