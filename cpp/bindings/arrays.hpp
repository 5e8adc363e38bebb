// What every bindings file needs: checked NumPy arrays, particles, and the model as Python holds
// it.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <string>
#include <vector>

#include "haplofield/hmc/factor_cache.hpp"
#include "haplofield/model.hpp"
#include "haplofield/parallel.hpp"

namespace haplofield::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

// `object` as an array of this shape, converted if need be. An extent of -1 stands for any.
template <class T = double>
Array<T> checked(const py::handle& object, const char* name, std::vector<py::ssize_t> shape) {
  auto array = Array<T>::ensure(object);
  const auto fits = [](py::ssize_t want, py::ssize_t have) { return want < 0 || want == have; };
  if (!array ||
      !std::equal(shape.begin(), shape.end(), array.shape(), array.shape() + array.ndim(), fits)) {
    throw py::value_error(std::string(name) + " has the wrong shape or type");
  }
  return array;
}

// A copy of an attribute.
template <class T = double>
std::vector<T> read(const py::handle& owner, const char* name, std::vector<py::ssize_t> shape) {
  const auto array = checked<T>(owner.attr(name), name, std::move(shape));
  return {array.data(), array.data() + array.size()};
}

// From an array (label, haplotype) of truth values.
inline Labels read_labels(const py::handle& membership) {
  const auto array = checked<std::uint8_t>(membership, "labels", {-1, -1});
  return {static_cast<int>(array.shape(1)), {array.data(), array.data() + array.size()}};
}

// From an array (n, 3) of latitudes, longitudes and years.
inline std::vector<Site> read_sites(const py::object& points, const char* name) {
  const auto array = checked(points, name, {-1, 3});
  std::vector<Site> sites;
  for (const double* x = array.data(); x != array.data() + array.size(); x += 3) {
    sites.emplace_back(x[0], x[1], x[2]);
  }
  return sites;
}

// From a `haplofield.model.covariance.Covariance`.
inline Covariance read_covariance(const py::handle& covariance) {
  std::vector<double> constants;
  for (const py::handle x : covariance.attr("constants").attr("values")()) {
    constants.push_back(x.cast<double>());
  }
  return {covariance.attr("name").cast<std::string>(), constants};
}
inline Scales read_scales(const py::handle& covariance) {
  return {covariance.attr("space_scale").cast<double>(),
          covariance.attr("time_scale").cast<double>()};
}

// `haplofield.model.particles.Particles`. Arrays that are C-contiguous float64 are not copied, so
// write only to the result of empty() or copy().
class ParticleArrays {
 public:
  ParticleArrays(const Model& model, const py::handle& particles)
      : kappa_(checked(particles.attr("kappa"), "kappa", {-1})),
        eta_(checked(particles.attr("eta"), "eta", {size(), model.fields(), model.parameters()})),
        coefficients_(checked(particles.attr("coefficients"), "coefficients",
                              {size(), model.fields(), model.coefficients()})),
        wrong_(checked(particles.attr("wrong"), "wrong", {size()})),
        phi_(checked(particles.attr("phi"), "phi", {size(), model.hyperparameters()})),
        f_(checked(particles.attr("f"), "f", {size(), model.fields(), model.pools()})),
        log_rate_(checked(particles.attr("log_rate"), "log_rate", {size(), model.rates()})),
        clone_parameters_(checked(particles.attr("clone_parameters"), "clone_parameters",
                                  {size(), model.clones.parameters()})) {}

  static ParticleArrays empty(const Model& model, py::ssize_t n) { return {model, n}; }

  static ParticleArrays copy(const Model& model, const py::handle& particles) {
    ParticleArrays result(model, particles);
    for (auto* a : {&result.kappa_, &result.eta_, &result.coefficients_, &result.wrong_,
                    &result.phi_, &result.f_, &result.log_rate_, &result.clone_parameters_}) {
      *a = a->attr("copy")();
    }
    return result;
  }

  int size() const { return static_cast<int>(kappa_.size()); }

  // Safe without the GIL.
  Particle operator[](int n) const {
    const auto row = [&](const Array<double>& a) {
      return const_cast<double*>(a.data()) + a.size() / size() * n;
    };
    return {row(eta_),
            row(coefficients_),
            row(kappa_),
            row(phi_),
            row(f_),
            row(wrong_),
            log_rate_.size() ? row(log_rate_) : nullptr,
            row(clone_parameters_)};
  }

  // The keyword arguments of `Particles`.
  py::dict arrays() const {
    using namespace py::literals;
    return py::dict("eta"_a = eta_, "coefficients"_a = coefficients_, "kappa"_a = kappa_,
                    "phi"_a = phi_, "f"_a = f_, "wrong"_a = wrong_, "log_rate"_a = log_rate_,
                    "clone_parameters"_a = clone_parameters_);
  }

 private:
  using Shape = std::vector<py::ssize_t>;
  ParticleArrays(const Model& model, py::ssize_t n)
      : kappa_(Shape{n}),
        eta_(Shape{n, model.fields(), model.parameters()}),
        coefficients_(Shape{n, model.fields(), model.coefficients()}),
        wrong_(Shape{n}),
        phi_(Shape{n, model.hyperparameters()}),
        f_(Shape{n, model.fields(), model.pools()}),
        log_rate_(Shape{n, model.rates()}),
        clone_parameters_(Shape{n, model.clones.parameters()}) {}

  Array<double> kappa_, eta_, coefficients_, wrong_, phi_, f_, log_rate_, clone_parameters_;
};

// `core.Model`. Once interrupted, every call on it raises.
struct NativeModel {
  explicit NativeModel(const py::object& description);

  // parallel_for with the GIL released.
  template <class Make, class Body>
  void for_each(int n, int threads, Make make_workspace, Body body) const {
    const py::gil_scoped_release released;
    parallel_for(n, threads, interrupt, make_workspace, body);
  }

  Model model;
  Interrupt interrupt;
  mutable hmc::FactorCache cache{model.graph};
};

}  // namespace haplofield::bindings
