#include "haplofield/guided/line.hpp"

namespace haplofield::guided {

ParameterPrior::ParameterPrior(const Model& model)
    : model_(model),
      layout_(model),
      start_log_eta_(4 * model.fields()),
      inverse_eta_(4 * model.fields()),
      shapes_(model.priors.phi_shape),
      rates_(model.hyperparameters()) {
  for (int i = 0; i < 4 * model.fields(); ++i) {
    shapes_[model.priors.phi_index[i]] += model.priors.eta_shape[i % 4];
  }
}

void ParameterPrior::start(const Line& line, const double* eta, const double* coefficients,
                           double kappa, double* parameters) {
  direction_ = line.direction;
  const int columns = model_.coefficients();
  for (int j = 0; j < model_.fields(); ++j) {
    for (int i = 0; i < 4; ++i) start_log_eta_[4 * j + i] = std::log(eta[4 * j + i]);
    parameters[layout_.at(Layout::kSize, j)] = parameters[layout_.at(Layout::kShape, j)] = 0;
    for (int c = 0; c < columns; ++c) {
      parameters[layout_.at(Layout::kCoefficient + c, j)] = coefficients[j * columns + c];
    }
  }
  parameters[layout_.log_kappa()] = std::log(kappa);
}

double ParameterPrior::energy(const double* parameters, double* gradient) {
  const Priors& priors = model_.priors;
  const int fields = model_.fields();
  double total = 0;
  const auto add_normal = [&](int at, double mean, double sd) {
    total += square((parameters[at] - mean) / sd) / 2;
    if (gradient) gradient[at] += (parameters[at] - mean) / square(sd);
  };
  add_normal(layout_.log_kappa(), priors.log_kappa_mean, priors.log_kappa_sd);
  for (int m = 0; m < model_.hyperparameters(); ++m) rates_[m] = 1 / priors.phi_scale[m];
  for (int j = 0; j < fields; ++j) {
    for (int c = 0; c < model_.coefficients(); ++c) {
      add_normal(layout_.at(Layout::kCoefficient + c, j), 0, priors.coefficient_sd[c]);
    }
    for (int i = 0; i < 4; ++i) {
      const double x = log_eta(parameters, j, i);
      total += priors.eta_shape[i] * x;
      rates_[priors.phi_index[4 * j + i]] += inverse_eta_[4 * j + i] = std::exp(-x);
    }
  }
  for (int m = 0; m < model_.hyperparameters(); ++m) total += shapes_[m] * std::log(rates_[m]);
  for (int j = 0; gradient && j < fields; ++j) {
    for (int i = 0; i < 4; ++i) {
      const int m = priors.phi_index[4 * j + i];
      const double slope = priors.eta_shape[i] - shapes_[m] / rates_[m] * inverse_eta_[4 * j + i];
      if (i < 2) gradient[layout_.at(Layout::kSize, j)] += slope;
      gradient[layout_.at(Layout::kShape, j)] += direction_[i] * slope;
    }
  }
  return total;
}

}  // namespace haplofield::guided
