#include "haplofield/model.hpp"

#include <algorithm>
#include <utility>

#include "haplofield/require.hpp"

namespace haplofield {

Model::Model(Graph graph_, Basis basis_, const std::vector<Count>& counts_, Labels labels,
             Family family, std::vector<double> design_, Priors priors_, Panels panels,
             ClonePrior clones_)
    : graph(std::move(graph_)),
      basis(std::move(basis_)),
      counts(counts_, std::move(labels), basis, graph.pools(), family, std::move(panels)),
      design(std::move(design_)),
      priors(std::move(priors_)),
      clones(std::move(clones_)) {
  const auto positive = [](const auto& values) {
    return std::all_of(values.begin(), values.end(),
                       [](double x) { return x > 0 && std::isfinite(x); });
  };
  require(priors.coefficient_sd.size() % fields() == 0,
          "coefficient_sd must be (field, coefficient)");
  priors.coefficient_mean.resize(priors.coefficient_sd.size());
  require(coefficients() >= 1 && design.size() == std::size_t(pools()) * coefficients(),
          "design must be (pool, coefficient)");
  require(parameters() == graph.covariance().parameters(), "the priors do not fit the covariance");
  require(int(priors.phi_index.size()) == parameters() * fields(),
          "phi_index must be (field, parameter)");
  require(priors.phi_scale.size() == priors.phi_shape.size(), "each phi needs a shape and a scale");
  for (const int m : priors.phi_index) {
    require(m >= 0 && m < hyperparameters(), "phi_index is out of range");
  }
  require(positive(priors.coefficient_sd) && positive(priors.eta_shape) &&
              positive(priors.phi_shape) && positive(priors.phi_scale) && priors.log_kappa_sd > 0 &&
              priors.logit_wrong_sd > 0,
          "the priors' shapes and scales must be positive");
  require(clones.sd.size() == clones.mean.size() && positive(clones.sd) &&
              (!learns_clones() || (family.polyclonal && clones.columns() <= coefficients() &&
                                    clones.parameters() == clones.columns() + 1)),
          "the prior of the clones does not fit the model");
}

void grouped_values(const Model& model, const double* coefficients, const double* f, Doubles* g) {
  const int pools = model.pools(), columns = model.coefficients();
  for (int d = 0; d < pools; ++d) {
    const double* x = model.design_row(d);
    double* out = scalars(g) + model.grouped_index(0, d);
    for (int j = 0; j < model.fields(); ++j) {
      double value = f[std::size_t(j) * pools + d];
      for (int c = 0; c < columns; ++c) value += coefficients[j * columns + c] * x[c];
      out[j * kLanes] = value;
    }
  }
}

void draw_phi(const Priors& priors, const double* eta, Random& random, double* phi) {
  const int size = static_cast<int>(priors.eta_shape.size());
  for (int m = 0; m < static_cast<int>(priors.phi_shape.size()); ++m) {
    double shape = priors.phi_shape[m], rate = 1 / priors.phi_scale[m];
    for (int i = 0; i < static_cast<int>(priors.phi_index.size()); ++i) {
      if (priors.phi_index[i] != m || !priors.governs(i / size, i % size)) continue;
      shape += priors.eta_shape[i % size];
      rate += (priors.is_ratio(i % size) ? eta[i - 1] : 1) / eta[i];
    }
    phi[m] = random.gamma(shape) / rate;
  }
}

}  // namespace haplofield
