// core.mutate_published: the mutation kernel of the paper's sampler.
#include "bindings/arrays.hpp"
#include "haplofield/published/mutation.hpp"
#include "haplofield/require.hpp"

namespace haplofield::bindings {

namespace {

using namespace published;

py::tuple mutate(const NativeModel& self, const py::object& particles, const py::object& proposals,
                 double temperature, int sweeps, int inner_particles, bool exact_ancestors,
                 bool fields_only, std::uint64_t key, int threads) {
  const Model& model = self.model;
  const int fields = model.fields(), pools = model.pools();
  require(model.parameters() == Gneiting::kParameters,
          "the published sampler needs the paper's covariance");
  const auto center = read(proposals, "eta_center", {fields, 4});
  const auto roots = read(proposals, "eta_roots", {fields, 4, 4});
  const auto scales = read(proposals, "mean_scales", {MeanMala::size(model)});
  const auto kinds = read<int>(proposals, "kinds", {pools});
  const auto spreads = read(proposals, "spreads", {pools, fields});
  require(sweeps >= 1, "there must be a sweep");
  require(inner_particles >= 2 && inner_particles <= Lineages::kMostParticles,
          "there must be 2 to 65536 inner particles");
  for (const int kind : kinds) require(kind >= kBootstrap && kind <= kMgrad, "unknown proposal");
  for (const double r : spreads) require(r > 0 && std::isfinite(r), "spreads must be positive");
  const Plan plan{temperature,  sweeps,        fields_only,
                  roots.data(), scales.data(), {kinds.data(), spreads.data()}};

  const auto all = ParticleArrays::copy(model, particles);
  const int size = all.size();
  Array<double> eta({size, fields}), mean(size), moved({size, pools}), dominance({size, pools});
  const Rates first{eta.mutable_data(), mean.mutable_data(), moved.mutable_data(),
                    dominance.mutable_data()};
  self.for_each(
      size, threads,
      [&] {
        return Mutation(model, center.data(), inner_particles, exact_ancestors, self.interrupt);
      },
      [&](Mutation& mutation, std::size_t n) {
        Random random(key, n);
        mutation(all[static_cast<int>(n)], plan, random,
                 {first.eta + n * fields, first.mean + n, first.moved + n * pools,
                  first.dominance + n * pools});
      });
  return py::make_tuple(all.arrays(), eta, mean, moved, dominance);
}

}  // namespace

void bind_published(py::module_& module) {
  using namespace py::literals;
  module.def("mutate_published", &mutate, "model"_a, "particles"_a, "proposals"_a, py::kw_only(),
             "temperature"_a, "sweeps"_a, "inner_particles"_a, "exact_ancestors"_a, "fields_only"_a,
             "key"_a, "threads"_a,
             "The arrays of the moved particles; then, by particle, the acceptance of each η and "
             "of (μ, β, κ), and each pool's movement and s_d.");
}

}  // namespace haplofield::bindings
