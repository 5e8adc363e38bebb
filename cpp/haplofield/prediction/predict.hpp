// Draws of prevalence at new places. A rule gives each field's mean and variance there, and
//
//   g = μ + β·x + mean + sd × noise.
//
// Points and areas differ only in the noise. Each lane holds a draw.
#pragma once

#include <cstdint>
#include <vector>

#include "haplofield/prediction/residuals.hpp"
#include "haplofield/prediction/rule.hpp"

namespace haplofield::prediction {

struct Request {
  const Model& model;
  const Rule& rule;
  std::vector<Draw> draws;
  const double* design;  // (place, coefficient)
  const Labels& labels;
  int threads;
  const Interrupt& interrupt;
  // Where samples have several clones: whether to give shares of parasites, and not of infections.
  bool frequency = false;
  const double* rate_noise = nullptr;  // (draw): of log λ, in units of ω. Null is none.
};

// noise (draw, field) is the same at every place. Without `smooth`, σ² is added to the variance.
//
// prevalence and complement: (place, label, draw). The complement is summed over the other
// haplotypes, so it keeps its digits where the prevalence is nearly 1. A place's draws depend
// neither on the other places nor on the number of threads.
void predict(const Request& request, const double* noise, bool smooth, double* prevalence,
             double* complement);

// The request's places are the sequence's places in each of its years.
struct Joint {
  Sequence sequence;
  std::vector<const float*> weights;  // (field), as residual_weights gives them
  std::uint64_t key;
  int first_stream;  // draw i takes its random numbers from the stream first_stream + i
  int groups;
  const int* group;      // (place of the sequence)
  const double* weight;  // the same
};

// sums (group, year, label, draw) ← Σ weight × prevalence of the smooth surface, over each group's
// places. A draw depends neither on the other draws nor on the number of threads.
void joint_sums(const Request& request, const Joint& joint, double* sums);

}  // namespace haplofield::prediction
