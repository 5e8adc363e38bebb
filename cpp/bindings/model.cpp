// core.Model: its construction from `haplofield.model.model.Model`, densities and simulation.
#include "bindings/arrays.hpp"
#include "haplofield/likelihood.hpp"
#include "haplofield/nngp.hpp"

namespace haplofield::bindings {

namespace {

Graph read_graph(const py::object& m) {
  auto sites = read_sites(m.attr("points"), "points");
  const auto pools = static_cast<py::ssize_t>(sites.size());
  const auto neighbors = checked<int>(m.attr("neighbors"), "neighbors", {pools, -1});
  return {std::move(sites),
          read_scales(m.attr("covariance")),
          static_cast<int>(neighbors.shape(1)),
          {neighbors.data(), neighbors.data() + neighbors.size()},
          read_covariance(m.attr("covariance"))};
}

std::vector<Count> read_counts(const py::object& m) {
  const auto pool = read<int>(m, "row_pool", {-1});
  const auto rows = static_cast<py::ssize_t>(pool.size());
  const auto label = read<int>(m, "row_label", {rows});
  const auto present = read(m, "present", {rows}), tested = read(m, "tested", {rows});
  const auto weights = read(m, "weights", {rows});
  const py::object readings = m.attr("readings");
  const auto mixed = read(readings, "mixed", {rows});
  const auto alone = read<int>(readings, "alone", {rows}),
             panel = read<int>(readings, "panel", {rows});
  std::vector<Count> counts;
  for (py::ssize_t r = 0; r < rows; ++r) {
    counts.push_back({pool[r],
                      label[r],
                      present[r],
                      tested[r],
                      weights[r],
                      {mixed[r], alone[r] != 0, panel[r]}});
  }
  return counts;
}

Panels read_panels(const py::object& m) {
  const auto haplotypes = m.attr("basis").attr("haplotypes").cast<py::ssize_t>();
  std::vector<Panel> panels;
  for (const py::handle given : m.attr("readings").attr("panels")) {
    Panel& panel = panels.emplace_back(Panel{read<int>(given, "classes", {haplotypes}), {}});
    const int size = 1 + *std::max_element(panel.classes.begin(), panel.classes.end());
    require(*std::min_element(panel.classes.begin(), panel.classes.end()) == 0,
            "a panel's classes start at 0");
    const auto partners = checked<int>(given.attr("partners"), "partners", {size, -1});
    panel.partners.resize(size);
    for (int c = 0; c < size; ++c) {
      for (py::ssize_t i = 0; i < partners.shape(1); ++i) {
        require(partners.at(c, i) < size, "a partner is out of range");
        if (partners.at(c, i) >= 0) panel.partners[c].push_back(partners.at(c, i));
      }
    }
  }
  return std::make_shared<const std::vector<Panel>>(std::move(panels));
}

ClonePrior read_clones(const py::object& law) {
  return {read(law, "centre", {-1}), read(law, "mean", {-1}), read(law, "sd", {-1})};
}

Priors read_priors(const py::object& m) {
  const py::object options = m.attr("options"), priors = options.attr("priors");
  return {read(m, "coefficient_sd", {-1, -1}),
          priors.attr("log_kappa_mean").cast<double>(),
          priors.attr("log_kappa_sd").cast<double>(),
          read(m, "eta_shape", {-1}),
          read<int>(m, "phi_index", {-1, -1}),
          read(m, "phi_shape", {-1}),
          read(m, "phi_scale", {-1}),
          priors.attr("logit_wrong_mean").cast<double>(),
          priors.attr("logit_wrong_sd").cast<double>(),
          options.attr("ranges").cast<std::string>() == "shared",
          read(m, "coefficient_mean", {-1, -1})};
}

Basis read_basis(const py::object& basis) {
  return {read<int>(basis, "radices", {-1}), read<int>(basis, "masks", {-1}),
          basis.attr("name").cast<std::string>() == "linkage"};
}

Family read_family(const py::object& m) {
  return {m.attr("overdispersed").cast<bool>(), m.attr("options").attr("wrong_counts").cast<bool>(),
          m.attr("infections").attr("polyclonal").cast<bool>()};
}

// Calls body(n, likelihood, g) for each particle, with its field values g (group, field).
template <class Body>
void for_each_values(const NativeModel& self, const ParticleArrays& all, int threads, Body body) {
  const Model& model = self.model;
  const auto workspace = [&] {
    return std::pair(Likelihood(model.basis, model.counts),
                     std::vector<Doubles>(std::size_t(model.groups()) * model.fields()));
  };
  self.for_each(all.size(), threads, workspace, [&](auto& w, int n) {
    auto& [likelihood, g] = w;
    grouped_values(model, all[n].coefficients, all[n].f, g.data());
    body(n, likelihood, g.data());
  });
}

Array<double> log_likelihood(const NativeModel& self, const py::object& particles, int threads) {
  const ParticleArrays all(self.model, particles);
  Array<double> result(all.size());
  double* out = result.mutable_data();
  for_each_values(self, all, threads, [&](int n, Likelihood& likelihood, const Doubles* g) {
    out[n] = likelihood(g, all[n].scatter());
  });
  return result;
}

Array<double> by_count(const NativeModel& self, const py::object& particles, int threads) {
  const ParticleArrays all(self.model, particles);
  const int counts = self.model.counts.size();
  Array<double> result({all.size(), 4, counts});
  double* out = result.mutable_data();
  for_each_values(self, all, threads, [&](int n, Likelihood& likelihood, const Doubles* g) {
    likelihood.by_count(g, all[n].scatter(), out + std::size_t(n) * 4 * counts);
  });
  return result;
}

// Calls body(n, batch, factor, values) for each particle and batch of fields.
template <class Body>
void for_each_batch(const NativeModel& self, const ParticleArrays& all, int threads, Body body) {
  const Model& model = self.model;
  const auto workspace = [&] {
    return std::tuple(Factorizer(model.graph, self.cache.plan()), Factor(model.graph),
                      std::vector<Doubles>(model.pools()));
  };
  self.for_each(all.size(), threads, workspace, [&](auto& w, int n) {
    auto& [factorize, factor, values] = w;
    for (int b = 0; b < model.batches(); ++b) {
      factorize(model.batch(all[n].eta, b), factor);
      body(n, b, factor, values.data());
    }
  });
}

Array<double> log_densities(const NativeModel& self, const py::object& particles, int threads) {
  const Model& model = self.model;
  const ParticleArrays all(model, particles);
  const int fields = model.fields();
  Array<double> result({all.size(), fields});
  double* out = result.mutable_data();
  for_each_batch(self, all, threads, [&](int n, int b, const Factor& factor, Doubles* f) {
    load_batch(all[n].f, fields, model.pools(), b, f);
    const Doubles density = log_density(model.graph, factor, f);
    store_batch(&density, fields, 1, b, out + std::size_t(n) * fields);
  });
  return result;
}

Array<double> simulate_fields(const NativeModel& self, const py::object& particles,
                              std::uint64_t key, int threads) {
  const Model& model = self.model;
  const ParticleArrays all(model, particles);
  const int fields = model.fields(), pools = model.pools();
  Array<double> result({all.size(), fields, pools});
  double* out = result.mutable_data();
  for_each_batch(self, all, threads, [&](int n, int b, const Factor& factor, Doubles* f) {
    Random random(key, std::uint64_t(n) * model.batches() + b);
    simulate(model.graph, factor, random, f);
    store_batch(f, fields, pools, b, out + std::size_t(n) * fields * pools);
  });
  return result;
}

Array<double> covariances(const py::object& value, const py::object& eta, const py::object& pairs) {
  const Covariance covariance = read_covariance(value);
  const Scales scales = read_scales(value);
  const auto at = covariance.lone(checked(eta, "eta", {covariance.parameters()}).data());
  const auto rows = checked(pairs, "pairs", {-1, 3});
  std::vector<Separation> separations;
  for (const double* x = rows.data(); x != rows.data() + rows.size(); x += 3) {
    separations.push_back(scales.between(x[0] / scales.space, x[1], x[2]));
  }
  Array<double> result(rows.shape(0));
  double* out = result.mutable_data();
  covariance.fill(at, separations.data(), separations.size(), out);
  for (std::size_t i = 0; i < separations.size(); ++i) out[i] *= square(at[0]);
  return result;
}

}  // namespace

NativeModel::NativeModel(const py::object& m)
    : model(read_graph(m), read_basis(m.attr("basis")), read_counts(m),
            read_labels(m.attr("membership")), read_family(m), read(m, "design", {-1, -1}),
            read_priors(m), read_panels(m), read_clones(m.attr("infections"))) {}

void bind_model(py::module_& module) {
  using namespace py::literals;
  module.def("covariances", &covariances, "covariance"_a, "eta"_a, "pairs"_a,
             "The smooth field's, for each row of a distance in degrees and two years.");
  py::class_<NativeModel>(module, "Model", py::module_local())
      .def(py::init<const py::object&>(), "model"_a)
      .def(
          "interrupt", [](NativeModel& self) { self.interrupt.raise(); },
          "Make every running and later call on this model raise RuntimeError.")
      .def("log_likelihood", &log_likelihood, "particles"_a, "threads"_a = 1,
           "log p(y | θ), by particle.")
      .def("by_count", &by_count, "particles"_a, "threads"_a = 1,
           "(particle, 4, count): the prevalence, one minus it, the count's log probability, and "
           "the probability that it is wrong.")
      .def("log_density", &log_densities, "particles"_a, "threads"_a = 1,
           "log p(f | η), by particle and field.")
      .def("simulate_fields", &simulate_fields, "particles"_a, "key"_a, "threads"_a = 1,
           "Draws of f given η, by particle, field and pool.");
}

}  // namespace haplofield::bindings
