// The coefficients (μ, β) given the logits g = mean + f.
//
// With g fixed the counts drop out. Each field is then a Bayesian linear regression of g on the
// design, whose errors are the NNGP.
#pragma once

#include "haplofield/published/latent.hpp"

namespace haplofield::published {

// For one batch.
class Regression {
 public:
  explicit Regression(const LatentDensity& density);

  // The factor must outlive the calls of move().
  void condition_on(int batch, const Factor& factor);

  // Redraws the coefficients of x (pool + coefficient), and changes f so that g stays. With null
  // `random`, they go to their conditional mean.
  void move(Doubles* x, Random* random);

 private:
  const LatentDensity& density_;
  const Factor* factor_ = nullptr;
  const Doubles* prior_precisions_ = nullptr;
  std::vector<Doubles> columns_, residuals_;  // (coefficient, pool): of the design, in every lane
  std::vector<Doubles> products_, changes_;
  Ldl precision_;
};

}  // namespace haplofield::published
