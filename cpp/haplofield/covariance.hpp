// The covariance of a field, as a value. Its parameters η are s, σ and then those of its formula:
//
//   cov(f(a), f(b)) = s² formula(a, b) + σ² [same pool].
//
// Each formula is one file in covariances/, and one name in `Formula` below.
#pragma once

#include <array>
#include <cstddef>
#include <string>
#include <variant>
#include <vector>

#include "haplofield/covariances/gneiting.hpp"
#include "haplofield/covariances/walk.hpp"

namespace haplofield {

inline constexpr int kMostParameters = 5;

// η, with one field or particle in each lane. Entries past the covariance's own are not read.
template <class V>
using BasicEta = std::array<V, kMostParameters>;
using Eta = BasicEta<Doubles>;

class Covariance {
 public:
  Covariance() = default;  // the paper's
  Covariance(const std::string& name, const std::vector<double>& constants);

  int parameters() const {
    return std::visit([](const auto& formula) { return formula.kParameters; }, formula_);
  }

  // From an array (field, parameter). Lanes past the last field hold ones.
  template <class V = Doubles>
  BasicEta<V> batch(const double* eta, int fields, int index) const;
  // From an array (parameter).
  BasicEta<double> lone(const double* eta) const;

  // out (pair) ← the covariance over s². V is Doubles, Floats or double.
  template <class V>
  void fill(const BasicEta<V>& eta, const Separation* pairs, std::size_t count, V* out) const;

  template <class V>
  V operator()(const BasicEta<V>& eta, const Separation& pair) const {
    V value;
    fill(eta, &pair, 1, &value);
    return value;
  }

 private:
  using Formula = std::variant<Gneiting, Walk>;

  Formula formula_;
};

}  // namespace haplofield
