#include "haplofield/published/eta_gradient.hpp"

#include <algorithm>

#include "haplofield/published/lanes.hpp"

namespace haplofield::published {

Differentiator::Differentiator(const Graph& graph, const Interrupt& interrupt)
    : graph_(graph),
      interrupt_(interrupt),
      plan_(graph),
      factorizers_{Factorizer(graph), Factorizer(graph)},
      kernel_slopes_(graph.pairs().size()),
      lower_(packed(padded_size(graph.k() + 1))),
      contrast_(padded_size(graph.k() + 1)),
      x_(padded_size(graph.k() + 1)) {}

// Pairs 0 and 1, the padding, keep slopes of zero.
void Differentiator::differentiate_kernel(const BlockPlan::Block& block, int last, Floats per_time,
                                          Floats per_space) {
  const Separation* pairs = plan_.separations().data();
  const Doubles *low = factorizers_[0].correlations().data(),
                *high = factorizers_[last].correlations().data();
  auto* slopes = kernel_slopes_.data();
  for (int p = block.first_new; p < block.last_new; ++p) {
    const Floats c2 = square(narrow(low[p], high[p]));
    slopes[p] = {c2 * (float(pairs[p].time) * per_time), c2 * (float(pairs[p].space) * per_space)};
  }
}

// x ← dR b for log τ and log δ, three rows of the symmetric dR at a time.
void Differentiator::multiply(const int* block_pairs, int size) {
  const auto* table = kernel_slopes_.data();
  const Floats* b = contrast_.data();
  Slope* x = x_.data();
  for (int i = 0; i < size; i += 3) {
    const int* p0 = block_pairs + packed(i);
    const int* pairs[3] = {p0, p0 + i + 1, p0 + 2 * i + 3};
    const Floats own[3] = {b[i], b[i + 1], b[i + 2]};
    Floats time[3], space[3];
    const auto &d10 = table[pairs[1][i]], &d20 = table[pairs[2][i]], &d21 = table[pairs[2][i + 1]];
    time[0] = d10[0] * own[1] + d20[0] * own[2], space[0] = d10[1] * own[1] + d20[1] * own[2];
    time[1] = d10[0] * own[0] + d21[0] * own[2], space[1] = d10[1] * own[0] + d21[1] * own[2];
    time[2] = d20[0] * own[0] + d21[0] * own[1], space[2] = d20[1] * own[0] + d21[1] * own[1];
    for (int j = 0; j < i; ++j) {
      const Floats other = b[j];
      Floats t = x[j][1], s = x[j][2];
#pragma GCC unroll 3
      for (int a = 0; a < 3; ++a) {
        const auto [dt, ds] = table[pairs[a][j]];
        time[a] += dt * other, t += dt * own[a];
        space[a] += ds * other, s += ds * own[a];
      }
      x[j][1] = t, x[j][2] = s;
    }
#pragma GCC unroll 3
    for (int a = 0; a < 3; ++a) x[i + a][1] = time[a], x[i + a][2] = space[a];
  }
}

// x ← (L D Lᵀ)⁻¹ x on the leading n rows, in tiles of three rows and three right-hand sides.
void Differentiator::solve(int n) {
  const int size = padded_size(n);
  const Floats* lower = lower_.data();
  Slope* x = x_.data();
  for (int i = 0; i < size; i += 3) {
    const Floats *l0 = lower + packed(i), *l1 = l0 + i + 1, *l2 = l1 + i + 2;
    Floats a[3], b[3], c[3];
#pragma GCC unroll 3
    for (int r = 0; r < 3; ++r) a[r] = x[i][r], b[r] = x[i + 1][r], c[r] = x[i + 2][r];
    for (int m = 0; m < i; ++m) {
#pragma GCC unroll 3
      for (int r = 0; r < 3; ++r) {
        const Floats known = x[m][r];
        a[r] -= l0[m] * known, b[r] -= l1[m] * known, c[r] -= l2[m] * known;
      }
    }
#pragma GCC unroll 3
    for (int r = 0; r < 3; ++r) {
      b[r] -= l1[i] * a[r];
      x[i + 2][r] = (c[r] - l2[i] * a[r]) - l2[i + 1] * b[r];
      x[i + 1][r] = b[r], x[i][r] = a[r];
    }
  }
  for (int i = n; i < size; ++i) x[i] = Slope{};
  for (int i = size - 3; i >= 0; i -= 3) {
    const Floats *l0 = lower + packed(i) + i, *l1 = l0 + i + 1, *l2 = l1 + i + 2;
    Floats a[3], b[3], c[3];
#pragma GCC unroll 3
    for (int r = 0; r < 3; ++r) {
      a[r] = x[i][r] * l0[0], b[r] = x[i + 1][r] * l1[1], c[r] = x[i + 2][r] * l2[2];
    }
    const Floats* l = lower + packed(size - 1) + i;
    for (int m = size - 1; m > i + 2; l -= m--) {
#pragma GCC unroll 3
      for (int r = 0; r < 3; ++r) {
        const Floats known = x[m][r];
        a[r] -= l[0] * known, b[r] -= l[1] * known, c[r] -= l[2] * known;
      }
    }
#pragma GCC unroll 3
    for (int r = 0; r < 3; ++r) {
      b[r] -= l2[1] * c[r];
      x[i][r] = (a[r] - l2[0] * c[r]) - l1[0] * b[r];
      x[i + 1][r] = b[r], x[i + 2][r] = c[r];
    }
  }
}

// With R a pool's block of C / s², K its neighbours and b = (-a, 1):
// da = R(K, K)⁻¹ (dR b)(K), and d(v / s²) = bᵀ dR b.
void Differentiator::operator()(int batches, const Eta* eta, Factor* factors,
                                FactorSlopes* slopes) {
  const int last = batches - 1, k = graph_.k();
  const Floats per_time =
      narrow(2 / square(eta[0][Gneiting::kTau]), 2 / square(eta[last][Gneiting::kTau]));
  const Floats per_space = narrow(1 / eta[0][Gneiting::kDelta], 1 / eta[last][Gneiting::kDelta]);
  const Floats nugget = narrow(square(eta[0][1] / eta[0][0]), square(eta[last][1] / eta[last][0]));
  for (int step = 0; step < graph_.pools(); ++step) {
    interrupt_.check();
    const BlockPlan::Block block = plan_[step];
    const int d = block.pool, *places = block.places;
    for (int h = 0; h < batches; ++h) factorizers_[h].factor_step(eta[h], plan_, step, factors[h]);
    if (!slopes) continue;
    differentiate_kernel(block, last, per_time, per_space);
    const int n = graph_.neighbor_count(d), size = padded_size(n + 1);
    const Doubles *low = factorizers_[0].block().row(0), *high = factorizers_[last].block().row(0);
    Floats *lower = lower_.data(), *b = contrast_.data();
    for (int p = packed(block.kept); p < packed(size); ++p) lower[p] = narrow(low[p], high[p]);
    low = factors[0].weights.data() + std::size_t(d) * k;
    high = factors[last].weights.data() + std::size_t(d) * k;
    for (int i = 0; i < n; ++i) b[i] = -narrow(low[places[i]], high[places[i]]);
    for (int i = n; i < size; ++i) b[i] = broadcast<Floats>(i == n);
    multiply(block.pairs, size);
    Slope *x = x_.data(), *out = slopes->data() + std::size_t(d) * (k + 1);
    Floats variance[3] = {};
    for (int i = 0; i <= n; ++i) {
      x[i][0] = nugget * b[i];
      for (int r = 0; r < 3; ++r) variance[r] += b[i] * x[i][r];
    }
    for (int r = 0; r < 3; ++r) out[k][r] = variance[r] * lower[packed(n) + n];
    solve(n);
    for (int i = 0; i < n; ++i) out[places[i]] = x[i];
  }
}

// With e a pool's residual: d log p = (e / v) daᵀ f(K) + (e² / v - 1) d(log v) / 2.
void eta_density(const Graph& graph, int batches, const Factor* factors, const FactorSlopes& slopes,
                 const Doubles* f, Floats* rough, EtaDensity* result) {
  const int pools = graph.pools(), k = graph.k(), last = batches - 1;
  Doubles value[2] = {};
  Floats scale{}, total[3] = {};
  for (int d = 0; d < pools; ++d) {
    Doubles pull[2] = {}, excess[2] = {};
    for (int h = 0; h < batches; ++h) {
      const Doubles *values = f + std::size_t(h) * pools, v = factors[h].variance[d];
      const Doubles e = values[d] - conditional_mean(graph, factors[h], values, d);
      pull[h] = e / v;
      excess[h] = e * pull[h] - 1;
      value[h] += excess[h] + vlog(v);
    }
    rough[d] = narrow(f[d], f[std::size_t(last) * pools + d]);
    const Slope* slope = slopes.data() + std::size_t(d) * (k + 1);
    const int* neighbors = graph.neighbors(d);
    Floats mean[3] = {};
    for (int i = 0; i < graph.neighbor_count(d); ++i) {
      for (int r = 0; r < 3; ++r) mean[r] += slope[i][r] * rough[neighbors[i]];
    }
    const Floats p = narrow(pull[0], pull[1]), q = narrow(excess[0], excess[1]);
    scale += q;
    for (int r = 0; r < 3; ++r) total[r] += p * mean[r] + 0.5f * q * slope[k][r];
  }
  for (int h = 0; h < batches; ++h) {
    const Doubles sigma = 2 * widen(total[0], h);
    result[h] = {-0.5 * value[h],
                 {widen(scale, h) - sigma, sigma, widen(total[1], h), widen(total[2], h)}};
  }
}

}  // namespace haplofield::published
