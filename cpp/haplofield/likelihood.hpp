// The weighted composite likelihood, as a function of the field values g = mean + f:
//
//   Σ_counts w log BetaBinomial(present | tested, κ p, κ (1 - p)),  p = Σ_(h in label) softmax(B
//   g)_h
//
// or its binomial limit. 1 - p is summed over the other haplotypes, never subtracted.
#pragma once

#include "haplofield/label_odds.hpp"

namespace haplofield {

// Holds working memory: one for each thread. Arrays (group, field) have one pool in each lane, in
// the order of Counts; lanes past the last pool must be finite.
class Likelihood {
 public:
  Likelihood(const Basis& basis, const Counts& counts);

  // log p(y | g, κ) = varying(g, κ) + constant(κ).
  double operator()(const Doubles* g, double kappa) { return varying(g, kappa) + constant(kappa); }
  double varying(const Doubles* g, double kappa);
  double constant(double kappa) const;

  // log p(y | g, κ), with its gradients in g (group, field) and in log κ.
  double with_gradient(const Doubles* g, double kappa, Doubles* gradient, double& log_kappa_slope);

  // The gradient in g for one group, in single precision and good to about 1e-3. Both: (field).
  // Returns each pool's slope in log κ.
  Floats rough_gradient(int group, const Floats* g, float kappa, Floats* gradient);

  // One pool's share of varying(), for another value of g in each lane. g and gradient: (field).
  // gradient may be null.
  Doubles at_pool(int pool, const Doubles* g, double kappa, Doubles* gradient);

  // Square roots of the Fisher information: for each count of the group, a vector (field) whose
  // outer product is that count's information on g. roots: (count, field).
  void information_roots(int group, const Doubles* g, double kappa, Doubles* roots);

 private:
  template <bool kGradient>
  Doubles evaluate(const CountLanes<Doubles>* begin, const CountLanes<Doubles>* end,
                   const Doubles* g, double kappa, Doubles* gradient, Doubles& log_kappa_slope);

  const Basis& basis_;
  const Counts& counts_;
  LabelOdds<Doubles> odds_;
  LabelOdds<Floats> rough_odds_;
};

}  // namespace haplofield
