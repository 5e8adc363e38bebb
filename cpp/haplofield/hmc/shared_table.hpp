// The one NNGP factor of fields that share their shape, anywhere in the space of shapes.
//
// It is exact at the nodes of a fixed lattice. Each cell of the lattice is cut into simplices, and
// within one the factor is linear between its kAxes + 1 corners. So the approximate gradient is a
// continuous function of position alone. A weight is one number for all fields, which keeps the
// table small.
//
// The methods are those of FactorTable.
#pragma once

#include "haplofield/hmc/factor_cache.hpp"
#include "haplofield/hmc/line.hpp"

namespace haplofield::hmc {

template <int kAxes>
class SharedTable {
 public:
  SharedTable(const Model& model, FactorCache& cache);

  void start(const Line& line, const double* log_eta);
  void move_to(const double* shapes);  // (axis)

  HAPLOFIELD_INLINE Floats log_sd(int pool, int vector) {
    const int k = model_.graph.k(), stride = stride_;
    Floats* blend = &blend_[(stride + 1) * std::size_t(pool)];
    if (vector == 0) {
      const Floats* a[kCorners];
      for (int c = 0; c < kCorners; ++c) a[c] = corners_[c] + std::size_t(pool) * stride;
      for (int i = 0; i < stride; ++i) {
        blend[i] = blended([&](int c) { return a[c][i]; });
      }
      for (int l = 0; l < kAxes; ++l)
        scalars(blend + stride)[l] = scalars(a[l + 1])[k] - scalars(a[l])[k];
    }
    return start_log_s_[vector] + scalars(blend)[k] * used_[vector];
  }

  HAPLOFIELD_INLINE Floats mean(int pool, int vector, const Floats* f) {
    const std::size_t at = std::size_t(pool) * stride_;
    const float* a[kCorners];
    for (int c = 0; c < kCorners; ++c) a[c] = scalars(corners_[c] + at);
    for (int i = 0; i < stride_; i += 2) {
      for (int c = 0; c < kCorners; ++c) prefetch(corners_[c] + at, kRowsAhead * stride_ + i);
      prefetch(blend_.data(), (stride_ + 1) * std::ptrdiff_t(pool + kRowsAhead) + i);
    }
    Floats sums[2][kCorners] = {};
    links_.for_each(pool, f, [&](std::ptrdiff_t i, int chain, Floats x) {
      for (int c = 0; c < kCorners; ++c) sums[chain][c] += a[c][i] * x;
    });
    Floats m[kCorners], *rises = &rises_[kAxes * (std::size_t(pool) * width_ + vector)];
    for (int c = 0; c < kCorners; ++c) m[c] = sums[0][c] + sums[1][c];
    for (int l = 0; l < kAxes; ++l) rises[l] = m[l + 1] - m[l];
    return blended([&](int c) { return m[c]; });
  }

  HAPLOFIELD_INLINE void pass_back(int pool, int, Floats mean_slope, Floats* f_slope) const {
    const float* a = scalars(&blend_[(stride_ + 1) * std::size_t(pool)]);
    links_.for_each(pool, f_slope,
                    [=](std::ptrdiff_t i, int, Floats& slope) { slope += a[i] * mean_slope; });
  }

  HAPLOFIELD_INLINE void add_slopes(int pool, int vector, Conditional slope) {
    const Floats* rises = &rises_[kAxes * (std::size_t(pool) * width_ + vector)];
    const float* sd_rises = scalars(&blend_[(stride_ + 1) * std::size_t(pool) + stride_]);
    for (int l = 0; l < kAxes; ++l)
      edge_slopes_[l] += slope.mean * rises[l] + slope.log_sd * sd_rises[l];
    size_slope_ += slope.log_sd;
  }
  void shape_slopes(double* slopes) const;

 private:
  static constexpr int kCorners = kAxes + 1, kRowsAhead = 16;
  using Node = std::array<int, kAxes>;
  static_assert(kAxes <= kLanesOf<Floats>, "a pool's rises of log √v fill one vector");

  // Σ share × value(corner).
  template <class Value>
  HAPLOFIELD_INLINE Floats blended(Value value) const {
    Floats total = (shares_[0] * value(0) + shares_[1] * value(1)) +
                   (shares_[2] * value(2) + shares_[3] * value(3));
    for (int c = 4; c < kCorners; ++c) total += shares_[c] * value(c);
    return total;
  }

  Shape shape_at(Node node) const;
  FactorCache::Cached cached_at(Node node, Node cell);
  FactorCache::Cached compute(const std::vector<Shape>& shapes);

  const Model& model_;
  FactorCache& cache_;
  const Links& links_;
  int width_, stride_;
  BasicFactorizer<Floats> factorizer_;
  BasicFactor<Floats> factor_;
  const Line* line_ = nullptr;
  std::array<double, kAxes> start_{};  // in nodes
  const double* log_eta_ = nullptr;

  // The simplex: a path from the cell's lowest corner to its highest, one axis at a time.
  std::array<int, kAxes> path_{};
  std::array<Node, kCorners> nodes_{};
  std::array<FactorCache::Cached, kCorners> cached_factors_;
  const Floats* corners_[kCorners] = {};
  Floats shares_[kCorners] = {}, edge_slopes_[kAxes] = {}, size_slope_{};

  std::vector<Floats> start_log_s_, used_;  // (vector): log s at size 0, and 1 where a field is
  std::vector<Floats> blend_;  // (pool, stride + 1): the factor here; log √v's rise along each edge
  std::vector<Floats> rises_;  // (pool, vector, edge): the mean's
};

}  // namespace haplofield::hmc
