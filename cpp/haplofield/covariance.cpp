#include "haplofield/covariance.hpp"

#include <algorithm>

#include "haplofield/require.hpp"

namespace haplofield {

namespace {

template <class Formula, std::size_t kFrom = 0>
Formula named(const std::string& name, const std::vector<double>& constants) {
  using Candidate = std::variant_alternative_t<kFrom, Formula>;
  static_assert(Candidate::kParameters <= kMostParameters);
  if constexpr (kFrom + 1 < std::variant_size_v<Formula>) {
    if (name != Candidate::kName) return named<Formula, kFrom + 1>(name, constants);
  }
  Candidate formula{};
  require(name == Candidate::kName, "there is no such covariance");
  require(constants.size() == formula.constants.size(), "the constants do not fit the covariance");
  std::copy_n(constants.begin(), formula.constants.size(), formula.constants.begin());
  return formula;
}

}  // namespace

Covariance::Covariance(const std::string& name, const std::vector<double>& constants)
    : formula_(named<Formula>(name, constants)) {}

template <class V>
BasicEta<V> Covariance::batch(const double* eta, int fields, int index) const {
  BasicEta<V> result;
  result.fill(broadcast<V>(1));
  const int first = index * kLanesOf<V>, size = parameters();
  for (int lane = 0; lane < kLanesOf<V> && first + lane < fields; ++lane) {
    for (int i = 0; i < size; ++i) {
      result[i][lane] = static_cast<Scalar<V>>(eta[size * (first + lane) + i]);
    }
  }
  return result;
}

BasicEta<double> Covariance::lone(const double* eta) const {
  BasicEta<double> result{};
  std::copy_n(eta, parameters(), result.begin());
  return result;
}

template <class V>
void Covariance::fill(const BasicEta<V>& eta, const Separation* pairs, std::size_t count,
                      V* out) const {
  const V nugget = square(eta[1]) / square(eta[0]);
  std::visit(
      [&](const auto& formula) {
        const auto smooth = formula.at(eta.data());
        for (std::size_t p = 0; p < count; ++p) {
          out[p] = smooth(pairs[p]);
          if (pairs[p].same_pool) out[p] += nugget;
        }
      },
      formula_);
}

template BasicEta<Doubles> Covariance::batch(const double*, int, int) const;
template BasicEta<Floats> Covariance::batch(const double*, int, int) const;
template void Covariance::fill(const Eta&, const Separation*, std::size_t, Doubles*) const;
template void Covariance::fill(const BasicEta<Floats>&, const Separation*, std::size_t,
                               Floats*) const;
template void Covariance::fill(const BasicEta<double>&, const Separation*, std::size_t,
                               double*) const;

}  // namespace haplofield
