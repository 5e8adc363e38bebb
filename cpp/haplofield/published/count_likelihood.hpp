// The composite likelihood as PGAS sees it: a function of f, given (μ, β, κ).
#pragma once

#include <vector>

#include "haplofield/likelihood.hpp"
#include "haplofield/model.hpp"
#include "haplofield/published/pgas.hpp"

namespace haplofield::published {

class CountLikelihood final : public PoolLikelihood {
 public:
  explicit CountLikelihood(const Model& model);

  // coefficients: (field, coefficient), to outlive the calls below.
  void condition_on(const double* coefficients, double kappa) {
    coefficients_ = coefficients;
    kappa_ = kappa;
  }

  void gradient(const double* f, double* slopes) override;
  void at_pool(int pool, int groups, int stride, const Doubles* f, Doubles* values,
               Doubles* slopes) override;

 private:
  const Model& model_;
  Likelihood likelihood_;
  const double* coefficients_ = nullptr;
  double kappa_ = 0;
  std::vector<Doubles> grouped_, grouped_slopes_;  // (group of pools, field)
  std::vector<Doubles> mean_, g_;                  // (field)
};

}  // namespace haplofield::published
