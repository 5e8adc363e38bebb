// The searches for neighbours.
#include "haplofield/neighbors.hpp"
#include "bindings/arrays.hpp"
#include "haplofield/selection.hpp"

namespace haplofield::bindings {

namespace {

Array<int> nearest_pools(const py::object& pools, const py::object& places, int k,
                         double space_scale, double time_scale, int threads) {
  require(k >= 0, "k must not be negative");
  const bool ordered = places.is_none();
  const auto sites = read_sites(pools, "pools");
  const auto queries = ordered ? sites : read_sites(places, "places");
  const int n = static_cast<int>(queries.size()), block = 256;
  Array<int> result({n, k});
  int* out = result.mutable_data();
  {
    const py::gil_scoped_release released;
    const SiteTree tree(sites, {space_scale, time_scale});
    const auto workspace = [] { return std::vector<SiteTree::Rank>(); };
    parallel_for((n + block - 1) / block, threads, Interrupt(), workspace, [&](auto& found, int b) {
      for (int i = b * block; i < std::min(n, (b + 1) * block); ++i) {
        tree.nearest(queries[i], k, ordered ? i : int(sites.size()), found);
        found.resize(k, {0, -1});
        for (int j = 0; j < k; ++j) out[std::size_t(i) * k + j] = found[j].second;
      }
    });
  }
  return result;
}

Array<int> telling_pools(const py::object& pools, int k, const py::object& value,
                         const py::object& eta) {
  require(k >= 0, "k must not be negative");
  const auto sites = read_sites(pools, "pools");
  const Covariance covariance = read_covariance(value);
  const Kernel kernel{covariance, read_scales(value),
                      covariance.lone(checked(eta, "eta", {covariance.parameters()}).data())};
  Array<int> result({static_cast<int>(sites.size()), k});
  int* out = result.mutable_data();
  {
    const py::gil_scoped_release released;
    select_neighbors(kernel, sites, k, 1, out);
  }
  return result;
}

}  // namespace

void bind_neighbors(py::module_& module) {
  using namespace py::literals;
  module.def("nearest_pools", &nearest_pools, "pools"_a, "places"_a, "k"_a, "space_scale"_a,
             "time_scale"_a, "threads"_a = 1,
             "The k nearest pools of each place, padded with -1. With no places, each pool's "
             "nearest earlier pools.");
  module.def("telling_pools", &telling_pools, "pools"_a, "k"_a, "covariance"_a, "eta"_a,
             "The k earlier pools that remove the most of each pool's variance, padded with -1.");
}

}  // namespace haplofield::bindings
