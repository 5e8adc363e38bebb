// The fields f and the coefficients (μ, β) as one vector x, whose prior is normal given η.
#pragma once

#include <vector>

#include "haplofield/likelihood.hpp"
#include "haplofield/model.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::published {

// (batch, pool + coefficient), with fields in lanes: f, and then the coefficients less their prior
// means.
using Latent = std::vector<Doubles>;

// One θ-particle between two moves. Its f and coefficients are in x, and not in `particle`.
struct Position {
  Particle particle;
  Latent x;
  Factor* factors;        // (batch), of its η
  double log_likelihood;  // untempered
  double temperature;
};

// Holds working memory: one for each thread.
class LatentDensity {
 public:
  explicit LatentDensity(const Model& model);

  const Model& model() const { return model_; }
  std::size_t stride() const { return stride_; }  // from one batch of x to the next
  Latent zeros() const { return Latent(stride_ * model_.batches()); }
  void load(const Particle& particle, Latent& x) const;
  void store(const Latent& x, const Particle& particle) const;

  // The part of g = mean + f that is linear in one batch of x; and the transpose of that map.
  Doubles value(const Doubles* x, int pool) const;
  void add_slope(Doubles slope, int pool, Doubles* gradient) const;

  // (coefficient): the prior precisions of a batch's coefficients.
  const Doubles* precisions(int batch) const {
    return &precisions_[std::size_t(batch) * model_.coefficients()];
  }

  // log p(y | x, κ). If not null, gradient gets `scale` times its gradient.
  double log_likelihood(const Latent& x, double kappa, Latent* gradient = nullptr,
                        double scale = 1);

  // log p(x | η), up to a term in η alone. Adds its gradient to `gradient`.
  double log_prior(const Latent& x, const Factor* factors, Latent& gradient) const;

 private:
  const Model& model_;
  std::size_t stride_;
  Likelihood likelihood_;
  std::vector<Doubles> precisions_;            // (batch, coefficient)
  std::vector<Doubles> offsets_, g_, slopes_;  // (group of pools, field); g at x = 0 first
};

}  // namespace haplofield::published
