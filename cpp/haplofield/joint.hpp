// Draws of the smooth surface that are joint over points and years, averaged over groups of points.
//
// The points are drawn one after another, each in all its years. A value is conditioned on nearby
// pools, whose f include the nugget σ², on nearby earlier points in all their years, and on the
// point's own earlier years. With L D Lᵀ the correlations of those rows and then of the new ones,
//
//   f(row r) ~ Normal(aᵀ f(rows before r), s² D_r),   a = L⁻ᵀ (row r of L).
//
// The cost is linear in the points. Each lane holds a particle. Fields with equal σ/s, τ and δ
// have the same L and D, and share one factorisation.
#pragma once

#include <cstdint>
#include <vector>

#include "haplofield/model.hpp"
#include "haplofield/parallel.hpp"

namespace haplofield {

struct JointInput {
  std::vector<Particle> particles;  // one for each draw
  std::uint64_t key;
  int first_stream;          // draw i takes its random numbers from the stream first_stream + i
  const int* like_previous;  // (field): whether σ/s, τ and δ are those of the field before
  bool apart;                // every point takes the first one's random numbers

  std::vector<Site> points;  // their own years are not read
  std::vector<double> years;
  const double* design;  // (point, year, coefficient)
  int k, m;
  const int* pools;    // (point, k)
  const int* earlier;  // (point, m): earlier points, then -1

  int groups;
  const int* group;                      // (point)
  const double* weight;                  // (point)
  std::vector<std::vector<int>> labels;  // the haplotypes of each
};

// sums (draw, group, year, label) ← Σ weight × prevalence, over each group's points. A draw
// depends neither on the other draws nor on the number of threads.
void joint_sums(const Model& model, const JointInput& input, int threads,
                const Interrupt& interrupt, double* sums);

}  // namespace haplofield
