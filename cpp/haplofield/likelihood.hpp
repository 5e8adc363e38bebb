// The weighted composite likelihood, as a function of the field values g = mean + f:
//
//   Σ_counts w log P(present | p),   p = Σ_(h in label) softmax(B g)_h,
//
// with P as in count_law.hpp. Where samples have several clones, infections.hpp changes p first.
#pragma once

#include "haplofield/count_law.hpp"
#include "haplofield/infections.hpp"

namespace haplofield {

template <class V>
struct ScatterSlopes {
  V log_kappa{}, logit_wrong{};  // summed over the calls
  V log_rate{};                  // of the last call
};

// Holds working memory: one for each thread. Arrays (group, field) have one pool in each lane, in
// the order of Counts; lanes past the last pool must be finite.
class Likelihood {
 public:
  Likelihood(const Basis& basis, const Counts& counts);

  // log p(y | g, κ, ε, λ).
  double operator()(const Doubles* g, Scatter scatter);

  // The same, with its gradients in g (group, field) and in log κ.
  double with_gradient(const Doubles* g, Scatter scatter, Doubles* gradient,
                       double& log_kappa_slope);

  // The gradient in g for one group, in single precision and good to about 1e-3. Both: (field).
  // Adds each pool's slopes to `slopes`. `rate` is λ, if the family is polyclonal.
  void rough_gradient(int group, const Floats* g, CountLaw<Floats>& law, Floats* gradient,
                      ScatterSlopes<Floats>& slopes, Floats rate = Floats{}) {
    rough_gradient(counts_.groups<Floats>(), group, g, law, gradient, slopes, rate);
  }
  // The same for an altered copy of the counts' rows.
  void rough_gradient(const CountRows<Floats>& rows, int group, const Floats* g,
                      CountLaw<Floats>& law, Floats* gradient, ScatterSlopes<Floats>& slopes,
                      Floats rate);

  // One pool's share of the log likelihood, less its binomial coefficients, for another value of g
  // in each lane. g and gradient: (field). gradient may be null.
  Doubles at_pool(int pool, const Doubles* g, Scatter scatter, Doubles* gradient);

  // For each count, in the order given: the probability p, one minus that, its log probability
  // without its weight, and the probability that it is wrong. out: (4, count).
  void by_count(const Doubles* g, Scatter scatter, double* out);

  // Square roots of the Fisher information: for each count of the group, a vector (field) whose
  // outer product is that count's information on g. roots: (root, field).
  //
  // In a polyclonal family as many roots follow, for the counts' mixed samples. rate_roots (root),
  // unless it is null, then gets each one's entry for λ.
  void information_roots(int group, const Doubles* g, Scatter scatter, Doubles* roots,
                         Doubles* rate_roots = nullptr);
  int roots_per_count() const { return 1 + counts_.family().polyclonal; }

 private:
  template <class V>
  struct Memory {
    LabelOdds<V> labels;
    PanelOdds<V> panel;
  };

  // Returns body(the family's law of an infection).
  template <class V, class Body>
  auto with_infections(Memory<V>& memory, Body body);
  Doubles rates(int group, Scatter scatter) const;
  template <bool kSlopes>
  double whole(const Doubles* g, Scatter scatter, Doubles* gradient,
               ScatterSlopes<Doubles>& slopes);

  const Basis& basis_;
  const Counts& counts_;
  Memory<Doubles> exact_;
  Memory<Floats> rough_;
};

}  // namespace haplofield
