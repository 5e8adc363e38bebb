// An NNGP observed with Gaussian noise, whose posterior is known in closed form.
#pragma once

#include <Eigen/Cholesky>

#include "examples.hpp"
#include "haplofield/published/pgas.hpp"

namespace haplofield::examples {

// y ~ Normal(f, noise²), with y drawn from the model. All fields have the same η.
class GaussianStudy final : public published::PoolLikelihood {
 public:
  GaussianStudy(const Graph& graph, int fields, const std::array<double, 4>& eta, double noise,
                double temperature, Random& random)
      : factors(vectors_for(fields), Factor(graph)), precision_(1 / square(noise)) {
    const int pools = graph.pools();
    Factorizer factorize(graph);
    for (Factor& factor : factors) {
      factorize({broadcast(eta[0]), broadcast(eta[1]), broadcast(eta[2]), broadcast(eta[3])},
                factor);
    }
    Eigen::MatrixXd prior_root = Eigen::MatrixXd::Identity(pools, pools);
    for (int d = 0; d < pools; ++d) {
      for (int i = 0; i < graph.neighbor_count(d); ++i) {
        prior_root(d, graph.neighbors(d)[i]) = -factors[0].weights[d * graph.k() + i][0];
      }
      prior_root.row(d) /= std::sqrt(factors[0].variance[d][0]);
    }
    y_ = prior_root.triangularView<Eigen::Lower>().solve(normals(pools, fields, random));
    y_ += noise * normals(pools, fields, random);
    Eigen::MatrixXd precision = prior_root.transpose().lazyProduct(prior_root);
    precision.diagonal().array() += temperature * precision_;
    root = precision.llt().matrixU();
    covariance_root =
        root.triangularView<Eigen::Upper>().solve(Eigen::MatrixXd::Identity(pools, pools));
    const Eigen::MatrixXd half = covariance_root.transpose().lazyProduct(y_);
    mean = temperature * precision_ * covariance_root.lazyProduct(half);
  }

  // f from the tempered posterior, with a field in each column.
  Eigen::MatrixXd draw(Random& random) const {
    return mean + covariance_root.lazyProduct(normals(y_.rows(), y_.cols(), random));
  }

  void gradient(const double* f, double* slopes) override {
    for (int i = 0; i < y_.size(); ++i) slopes[i] = precision_ * (y_(i) - f[i]);
  }

  void at_pool(int pool, int groups, int stride, const Doubles* f, Doubles* values,
               Doubles* slopes) override {
    for (int g = 0; g < groups; ++g) {
      values[g] = Doubles{};
      for (int j = 0; j < y_.cols(); ++j) {
        const Doubles residual = y_(pool, j) - f[g * stride + j];
        values[g] -= 0.5 * precision_ * square(residual);
        if (slopes) slopes[g * stride + j] = precision_ * residual;
      }
    }
  }

  std::vector<Factor> factors;
  Eigen::MatrixXd mean, root, covariance_root;  // root × (f - mean) is standard normal

 private:
  static Eigen::MatrixXd normals(Eigen::Index rows, Eigen::Index columns, Random& random) {
    return Eigen::MatrixXd::NullaryExpr(rows, columns, [&] { return random.normal(); });
  }

  double precision_;
  Eigen::MatrixXd y_;
};

}  // namespace haplofield::examples
