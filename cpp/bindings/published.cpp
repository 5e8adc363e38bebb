// The mutation kernel of `--sampler published` and `--sampler pgas`, and the latter's geometry.
#include <optional>

#include "bindings/arrays.hpp"
#include "haplofield/published/geometry.hpp"
#include "haplofield/published/mutation.hpp"
#include "haplofield/require.hpp"

namespace haplofield::bindings {

namespace {

using namespace published;

void require_papers_model(const Model& model) {
  require(model.parameters() == Gneiting::kParameters,
          "the published sampler needs the paper's covariance");
}

// From an array (pattern, field, pool + coefficient).
std::vector<Latent> read_patterns(const Model& model, const py::handle& object) {
  const int fields = model.fields(), stride = model.pools() + model.coefficients();
  const auto array = checked(object, "patterns", {-1, fields, stride});
  std::vector<Latent> patterns(array.shape(0), Latent(std::size_t(model.batches()) * stride));
  for (std::size_t m = 0; m < patterns.size(); ++m) {
    for (int b = 0; b < model.batches(); ++b) {
      load_batch(array.data(m), fields, stride, b, &patterns[m][std::size_t(b) * stride]);
    }
  }
  return patterns;
}

// `haplofield.sampler.pgas_tuning.Amendments`, in memory of its own.
struct AmendmentArrays {
  AmendmentArrays(const Model& model, const py::object& given)
      : moves{given.attr("log_kappa_mean").cast<double>(),
              given.attr("log_kappa_sd").cast<double>(), given.attr("kappa_step").cast<double>()} {
    const int fields = model.fields(), pools = model.pools();
    const auto has = [&](const char* name) { return !given.attr(name).is_none(); };
    if (has("information")) {
      information = read(given, "information", {pools, fields, fields});
      reach = read(given, "reach", {pools});
      for (const double r : reach) require(r > 0 && std::isfinite(r), "reach must be positive");
      curvature = {information.data(), reach.data()};
    }
    if (has("ridges")) {
      ridges = read(given, "ridges", {EtaWalks::kRidges, fields, 4});
      moves.ridges = ridges.data();
    }
    if (has("gains")) {
      gains = batchd_columns(read(given, "gains", {pools, fields, fields}).data(), pools, fields);
      size_steps = read(given, "size_steps", {fields});
      noise_steps = read(given, "noise_steps", {fields});
      moves.gains = gains.data();
      moves.size_steps = size_steps.data(), moves.noise_steps = noise_steps.data();
    }
    if (has("patterns")) {
      moves.patterns = &patterns.emplace(read_patterns(model, given.attr("patterns")));
      moves.pattern_step = given.attr("pattern_step").cast<double>();
    }
  }
  AmendmentArrays(const AmendmentArrays&) = delete;

  Amendments moves;
  std::optional<Curvature> curvature;
  std::vector<double> information, reach, ridges, size_steps, noise_steps;
  std::vector<Doubles> gains;
  std::optional<Patterns> patterns;
};

void copy_state(const Model& model, const Particle& from, const Particle& to) {
  const std::size_t fields = model.fields();
  std::copy_n(from.eta, fields * model.parameters(), to.eta);
  std::copy_n(from.coefficients, fields * model.coefficients(), to.coefficients);
  std::copy_n(from.phi, model.hyperparameters(), to.phi);
  std::copy_n(from.f, fields * model.pools(), to.f);
  *to.kappa = *from.kappa;
}

py::tuple mutate(const NativeModel& self, const py::object& particles, const py::object& proposals,
                 double temperature, int sweeps, int inner_particles, bool exact_ancestors,
                 bool fields_only, std::uint64_t key, int threads, const py::object& amendments,
                 int states) {
  const Model& model = self.model;
  const int fields = model.fields(), pools = model.pools();
  require_papers_model(model);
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
  Plan plan{temperature,  sweeps,        fields_only,
            roots.data(), scales.data(), {kinds.data(), spreads.data()}};
  std::optional<AmendmentArrays> amended;
  if (!amendments.is_none()) {
    plan.amendments = &amended.emplace(model, amendments).moves;
    if (amended->curvature) plan.proposals.curvature = &*amended->curvature;
  }

  const auto all = ParticleArrays::copy(model, particles);
  require(states >= 1 && all.size() % states == 0 && sweeps % states == 0,
          "states must divide both the particles and the sweeps");
  const int chains = all.size() / states, thinning = sweeps / states;
  std::vector<Rates> rates(chains);
  py::dict by_name;
  // Makes room for one rate, and tells each chain where its part is.
  const auto add = [&](const char* name, std::vector<py::ssize_t> shape, auto place) {
    shape.insert(shape.begin(), chains);
    Array<double> array(shape);
    for (int n = 0; n < chains; ++n) place(rates[n]) = array.mutable_data(n);
    by_name[name] = array;
  };
  add("eta", {fields}, [](Rates& r) -> auto& { return r.eta; });
  add("mean", {}, [](Rates& r) -> auto& { return r.mean; });
  add("movement", {pools}, [](Rates& r) -> auto& { return r.moved; });
  add("dominance", {pools}, [](Rates& r) -> auto& { return r.dominance; });
  if (amended) {
    add("eta_information", {fields, 4, 4}, [](Rates& r) -> auto& { return r.eta_information; });
    add("kappa", {}, [](Rates& r) -> auto& { return r.amended.kappa; });
    add("ridges", {}, [](Rates& r) -> auto& { return r.amended.ridges; });
    add("patterns", {}, [](Rates& r) -> auto& { return r.amended.patterns; });
    add("size", {fields}, [](Rates& r) -> auto& { return r.amended.size; });
    add("noise", {fields}, [](Rates& r) -> auto& { return r.amended.noise; });
  }
  self.for_each(
      chains, threads,
      [&] {
        return Mutation(model, center.data(), inner_particles, exact_ancestors, self.interrupt);
      },
      [&](Mutation& mutation, int n) {
        Random random(key, n);
        const Particle last = all[(n + 1) * states - 1];
        mutation(last, plan, random, rates[n], [&](int done) {
          if (done % thinning || done == sweeps) return;
          copy_state(model, last, all[n * states + done / thinning - 1]);
        });
      });
  return py::make_tuple(all.arrays(), by_name);
}

py::tuple learn_geometry(const NativeModel& self, const py::object& particles,
                         const py::object& eta_center, const py::object& given_patterns,
                         double temperature, int sweeps) {
  const Model& model = self.model;
  const int fields = model.fields(), pools = model.pools(), stride = pools + model.coefficients();
  require_papers_model(model);
  const ParticleArrays all(model, particles);
  const auto center = checked(eta_center, "eta_center", {fields, 4});
  std::vector<Latent> patterns = read_patterns(model, given_patterns);
  require(all.size() >= 1, "there must be a particle");
  Array<double> information({pools, fields, fields}), variance({fields, pools});
  Array<double> improved({static_cast<int>(patterns.size()), fields, stride});
  double *sums = information.mutable_data(), *variances = variance.mutable_data();
  double* out = improved.mutable_data();
  {
    const py::gil_scoped_release released;
    const std::size_t size = std::size_t(pools) * fields * fields;
    std::fill_n(sums, size, 0.0);
    for (int n = 0; n < all.size(); ++n) add_information(model, all[n], sums);
    for (std::size_t i = 0; i < size; ++i) sums[i] *= temperature / all.size();
    Factorizer factorize(model.graph);
    std::vector<Factor> factors(model.batches(), Factor(model.graph));
    for (int b = 0; b < model.batches(); ++b) {
      factorize(model.batch(center.data(), b), factors[b]);
      store_batch(factors[b].variance.data(), fields, pools, b, variances);
    }
    const LatentDensity density(model);
    SlowPatterns(density, factors.data(), sums).improve(patterns, sweeps, self.interrupt);
    for (const Latent& pattern : patterns) {
      for (int b = 0; b < model.batches(); ++b) {
        store_batch(&pattern[std::size_t(b) * stride], fields, stride, b, out);
      }
      out += std::size_t(fields) * stride;
    }
  }
  return py::make_tuple(information, variance, improved);
}

}  // namespace

void bind_published(py::module_& module) {
  using namespace py::literals;
  module.def("mutate_published", &mutate, "model"_a, "particles"_a, "proposals"_a, py::kw_only(),
             "temperature"_a, "sweeps"_a, "inner_particles"_a, "exact_ancestors"_a, "fields_only"_a,
             "key"_a, "threads"_a, "amendments"_a = py::none(), "states"_a = 1,
             "The arrays of the moved particles, and each chain's rates by name. A chain starts "
             "from the last of every `states` particles, and evenly spaced states replace them.");
  module.def("learn_geometry", &learn_geometry, "model"_a, "particles"_a, "eta_center"_a,
             "patterns"_a, py::kw_only(), "temperature"_a, "sweeps"_a,
             "The particles' mean tempered Fisher information (pool, field, field), the NNGP's "
             "variances (field, pool) at eta_center, and the patterns made slower.");
}

}  // namespace haplofield::bindings
