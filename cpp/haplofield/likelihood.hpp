// The weighted composite likelihood, as a function of the field values g = mean + f:
//
//   Σ_counts w log P(present | p),   p = Σ_(h in label) softmax(B g)_h,
//
// with P as in count_law.hpp.
#pragma once

#include "haplofield/count_law.hpp"
#include "haplofield/label_odds.hpp"

namespace haplofield {

template <class V>
struct ScatterSlopes {
  V log_kappa{}, logit_wrong{};
};

// Holds working memory: one for each thread. Arrays (group, field) have one pool in each lane, in
// the order of Counts; lanes past the last pool must be finite.
class Likelihood {
 public:
  Likelihood(const Basis& basis, const Counts& counts);

  // log p(y | g, κ, ε).
  double operator()(const Doubles* g, Scatter scatter);

  // The same, with its gradients in g (group, field) and in log κ.
  double with_gradient(const Doubles* g, Scatter scatter, Doubles* gradient,
                       double& log_kappa_slope);

  // The gradient in g for one group, in single precision and good to about 1e-3. Both: (field).
  // Adds each pool's slopes to `slopes`.
  void rough_gradient(int group, const Floats* g, CountLaw<Floats>& law, Floats* gradient,
                      ScatterSlopes<Floats>& slopes) {
    rough_gradient(counts_.groups<Floats>(), group, g, law, gradient, slopes);
  }
  // The same for an altered copy of the counts' rows.
  void rough_gradient(const CountRows<Floats>& rows, int group, const Floats* g,
                      CountLaw<Floats>& law, Floats* gradient, ScatterSlopes<Floats>& slopes);

  // One pool's share of the log likelihood, less its binomial coefficients, for another value of g
  // in each lane. g and gradient: (field). gradient may be null.
  Doubles at_pool(int pool, const Doubles* g, Scatter scatter, Doubles* gradient);

  // For each count, in the order given: its prevalence, one minus that, its log probability without
  // its weight, and the probability that it is wrong. out: (4, count).
  void by_count(const Doubles* g, Scatter scatter, double* out);

  // Square roots of the Fisher information: for each count of the group, a vector (field) whose
  // outer product is that count's information on g. roots: (count, field).
  void information_roots(int group, const Doubles* g, Scatter scatter, Doubles* roots);

 private:
  template <bool kMass, bool kSlopes, class V>
  static V evaluate(const CountRows<V>& rows, int entry, LabelOdds<V>& odds, CountLaw<V>& law,
                    const V* g, V* gradient, ScatterSlopes<V>& slopes);

  const Basis& basis_;
  const Counts& counts_;
  LabelOdds<Doubles> odds_;
  LabelOdds<Floats> rough_odds_;
};

}  // namespace haplofield
