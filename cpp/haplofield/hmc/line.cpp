#include "haplofield/hmc/line.hpp"

#include <Eigen/Core>

namespace haplofield::hmc {

void Line::divide_by_root(double* x) const {
  const auto root = Eigen::MatrixXd::Map(mass.data(), size, size);
  Eigen::Map<Eigen::VectorXd> values(x, size);
  root.triangularView<Eigen::Lower>().solveInPlace(values);
}

void Line::divide_by_transposed_root(double* x) const {
  const auto root = Eigen::MatrixXd::Map(mass.data(), size, size);
  Eigen::Map<Eigen::VectorXd> values(x, size);
  root.transpose().triangularView<Eigen::Upper>().solveInPlace(values);
}

ParameterPrior::ParameterPrior(const Model& model)
    : model_(model),
      layout_(model),
      size_(model.parameters()),
      start_log_eta_(size_ * model.fields()),
      inverse_eta_(size_ * model.fields()),
      shapes_(model.priors.phi_shape),
      rates_(model.hyperparameters()) {
  const Priors& priors = model.priors;
  for (int i = 0; i < size_ * model.fields(); ++i) {
    if (priors.governs(i / size_, i % size_))
      shapes_[priors.phi_index[i]] += priors.eta_shape[i % size_];
  }
}

void ParameterPrior::start(const Line& line, const double* eta, const double* coefficients,
                           Scatter scatter, double* parameters) {
  line_ = &line;
  const int columns = model_.coefficients();
  std::fill_n(parameters, layout_.coefficient(0, 0), 0.0);
  for (int j = 0; j < model_.fields(); ++j) {
    double* logs = &start_log_eta_[size_ * j];
    for (int i = 0; i < size_; ++i) logs[i] = std::log(eta[size_ * j + i]);
    if (model_.priors.shared) {  // so that rounding cannot part the fields, however long they run
      const Shape first = shape_of(start_log_eta_.data(), size_);
      for (int i = 1; i < size_; ++i) logs[i] = first[i - 1] + (i == 1 ? logs[0] : 0);
    }
    for (int c = 0; c < columns; ++c)
      parameters[layout_.coefficient(c, j)] = coefficients[j * columns + c];
  }
  parameters[layout_.log_kappa()] = std::log(scatter.kappa);
  if (model_.counts.family().fallible) {
    parameters[layout_.logit_wrong()] = std::log(scatter.wrong / (1 - scatter.wrong));
  }
}

void ParameterPrior::to_theta(const double* parameters, double* eta, double* coefficients,
                              Scatter& scatter) const {
  const int columns = model_.coefficients();
  for (int j = 0; j < model_.fields(); ++j) {
    for (int i = 0; i < size_; ++i) *eta++ = std::exp(log_eta(parameters, j, i));
    for (int c = 0; c < columns; ++c) *coefficients++ = parameters[layout_.coefficient(c, j)];
  }
  scatter.kappa = std::exp(parameters[layout_.log_kappa()]), scatter.wrong = 0;
  if (model_.counts.family().fallible) {
    scatter.wrong = 1 / (1 + std::exp(-parameters[layout_.logit_wrong()]));
  }
}

double ParameterPrior::log_eta(const double* parameters, int field, int i) const {
  double value = start_log_eta_[size_ * field + i] + (i < 2 ? parameters[field] : 0);
  for (int l = 0; l < layout_.axes(); ++l) {
    value += line_->axes[l].direction[i] * parameters[layout_.shape(l, field)];
  }
  return value;
}

void ParameterPrior::add_log_eta_slope(int field, int i, double slope, double* gradient) const {
  if (i < 2) gradient[field] += slope;
  for (int l = 0; l < layout_.axes(); ++l) {
    gradient[layout_.shape(l, field)] += line_->axes[l].direction[i] * slope;
  }
}

double ParameterPrior::energy(const double* parameters, double* gradient) {
  const Priors& priors = model_.priors;
  const int fields = model_.fields(), columns = model_.coefficients();
  double total = 0;
  const auto add_normal = [&](int at, double mean, double sd) {
    total += square((parameters[at] - mean) / sd) / 2;
    if (gradient) gradient[at] += (parameters[at] - mean) / square(sd);
  };
  add_normal(layout_.log_kappa(), priors.log_kappa_mean, priors.log_kappa_sd);
  if (model_.counts.family().fallible) {
    add_normal(layout_.logit_wrong(), priors.logit_wrong_mean, priors.logit_wrong_sd);
  }
  for (int i = 0; i < model_.clones.parameters(); ++i) {
    add_normal(layout_.clones() + i, model_.clones.mean[i], model_.clones.sd[i]);
  }
  for (int m = 0; m < model_.hyperparameters(); ++m) rates_[m] = 1 / priors.phi_scale[m];
  for (int j = 0; j < fields; ++j) {
    for (int c = 0; c < columns; ++c) {
      add_normal(layout_.coefficient(c, j), priors.coefficient_mean[j * columns + c],
                 priors.coefficient_sd[j * columns + c]);
    }
    for (int i = 0; i < size_ && priors.governs(j, i); ++i) {
      const double x =
          log_eta(parameters, j, i) - (priors.is_ratio(i) ? log_eta(parameters, j, 0) : 0);
      total += priors.eta_shape[i] * x;
      rates_[priors.phi_index[size_ * j + i]] += inverse_eta_[size_ * j + i] = std::exp(-x);
    }
  }
  for (int m = 0; m < model_.hyperparameters(); ++m) total += shapes_[m] * std::log(rates_[m]);
  for (int j = 0; gradient && j < fields; ++j) {
    for (int i = 0; i < size_ && priors.governs(j, i); ++i) {
      const int m = priors.phi_index[size_ * j + i];
      const double slope =
          priors.eta_shape[i] - shapes_[m] / rates_[m] * inverse_eta_[size_ * j + i];
      add_log_eta_slope(j, i, slope, gradient);
      if (priors.is_ratio(i)) add_log_eta_slope(j, 0, -slope, gradient);
    }
  }
  return total;
}

double ParameterPrior::energy(const Reference& reference, const double* parameters,
                              double* gradient) {
  const int etas = size_ * model_.fields(), first = layout_.coefficient(0, 0);
  const int size = static_cast<int>(reference.mean.size());
  offsets_.resize(2 * size);
  Eigen::Map<Eigen::VectorXd> offset(offsets_.data(), size), slope(offsets_.data() + size, size);
  for (int i = 0; i < size; ++i) {
    const double x =
        i < etas ? log_eta(parameters, i / size_, i % size_) : parameters[first + i - etas];
    offset[i] = x - reference.mean[i];
  }
  slope.noalias() =
      Eigen::Map<const Eigen::MatrixXd>(reference.precision.data(), size, size) * offset;
  for (int i = 0; gradient && i < size; ++i) {
    if (i < etas) {
      add_log_eta_slope(i / size_, i % size_, slope[i], gradient);
    } else {
      gradient[first + i - etas] += slope[i];
    }
  }
  return offset.dot(slope) / 2;
}

}  // namespace haplofield::hmc
