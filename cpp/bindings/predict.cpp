// core.Tiles, core.predict and core.joint_sums.
#include "haplofield/prediction/predict.hpp"

#include "bindings/arrays.hpp"
#include "haplofield/prediction/blended.hpp"
#include "haplofield/prediction/nearest.hpp"

namespace haplofield::bindings {

namespace {

using namespace prediction;

// A `haplofield.posterior.surface.Request`, and the arrays that the core's request points into.
class HeldRequest {
 public:
  HeldRequest(const NativeModel& native, const py::object& particles, const py::object& r,
              int threads)
      : places(read_sites(r.attr("places"), "places")),
        all_(native.model, particles),
        shapes_(checked(r.attr("shapes"), "shapes",
                        {-1, native.model.fields(), native.model.parameters()})),
        design_(checked(r.attr("design"), "design",
                        {py::ssize_t(places.size()), native.model.coefficients()})),
        labels_(read_labels(r.attr("members"))),
        rule_(read_rule(native.model, r.attr("rule"))),
        request{native.model,         *rule_,          {}, design_.data(), labels_,
                std::max(threads, 1), native.interrupt} {
    const auto chosen = read<int>(r, "chosen", {-1}),
               shape_of = read<int>(r, "shape_of", {all_.size()});
    request.frequency = r.attr("frequency").cast<bool>();
    if (!r.attr("rate_noise").is_none()) {
      rate_noise_ = read(r, "rate_noise", {py::ssize_t(chosen.size())});
      request.rate_noise = rate_noise_.data();
    }
    for (const int n : chosen) {
      require(n >= 0 && n < all_.size(), "a chosen particle is out of range");
      require(shape_of[n] >= 0 && shape_of[n] < shapes_.shape(0), "a shape is out of range");
      request.draws.push_back({all_[n], shapes_.data(shape_of[n])});
    }
  }

  const std::vector<Site> places;

 private:
  std::unique_ptr<Rule> read_rule(const Model& model, const py::object& rule) const {
    if (py::isinstance<Tiles>(rule))
      return std::make_unique<Blended>(model, places, rule.cast<const Tiles&>());
    const auto nearest = checked<int>(rule, "neighbors", {py::ssize_t(places.size()), -1});
    return std::make_unique<Nearest>(model, places, int(nearest.shape(1)), nearest.data());
  }

  ParticleArrays all_;
  Array<double> shapes_, design_;
  std::vector<double> rate_noise_;
  Labels labels_;
  std::unique_ptr<Rule> rule_;

 public:
  Request request;
};

// From a `haplofield.posterior.joint.Ordering`. `earlier` holds its array.
Sequence read_sequence(const py::object& s, Array<int>& earlier) {
  earlier = checked<int>(s.attr("earlier"), "earlier", {-1, -1});
  return {int(earlier.shape(0)), s.attr("years").cast<int>(), int(earlier.shape(1)), earlier.data(),
          s.attr("apart").cast<bool>()};
}

py::tuple predict_draws(const NativeModel& native, const py::object& particles,
                        const py::object& asked, const py::object& noise, bool smooth,
                        int threads) {
  const HeldRequest held(native, particles, asked, threads);
  const py::ssize_t draws = held.request.draws.size();
  const auto normals = checked(noise, "noise", {draws, native.model.fields()});
  const std::vector<py::ssize_t> shape{py::ssize_t(held.places.size()), held.request.labels.size(),
                                       draws};
  Array<double> prevalence(shape), complement(shape);
  double *p = prevalence.mutable_data(), *q = complement.mutable_data();
  {
    const py::gil_scoped_release released;
    predict(held.request, normals.data(), smooth, p, q);
  }
  return py::make_tuple(prevalence, complement);
}

// `plan` is a `haplofield.posterior.joint.Plan`.
Array<double> draw_sums(const NativeModel& native, const py::object& particles,
                        const py::object& asked, const py::object& plan, int first, int threads) {
  const HeldRequest held(native, particles, asked, threads);
  Array<int> earlier;
  const Sequence sequence = read_sequence(plan.attr("sequence"), earlier);
  require(sequence.values() == held.places.size(), "the places must be those of the plan");
  const auto weights = checked<float>(plan.attr("residual_weights"), "residual_weights",
                                      {-1, sequence.places, sequence.years, sequence.width()});
  const auto group = read<int>(plan, "group", {sequence.places});
  const auto weight = read(plan, "weight", {sequence.places});
  Joint joint{sequence,
              {},
              plan.attr("key").cast<std::uint64_t>(),
              first,
              plan.attr("groups").cast<int>(),
              group.data(),
              weight.data()};
  for (int j = 0; j < native.model.fields(); ++j)
    joint.weights.push_back(weights.data(weights.shape(0) == 1 ? 0 : j));
  Array<double> sums(std::vector<py::ssize_t>{joint.groups, sequence.years,
                                              held.request.labels.size(),
                                              py::ssize_t(held.request.draws.size())});
  double* out = sums.mutable_data();
  {
    const py::gil_scoped_release released;
    joint_sums(held.request, joint, out);
  }
  return sums;
}

Array<float> weigh(const Tiles& tiles, const py::object& described, const py::object& eta,
                   int points, int threads) {
  Array<int> earlier;
  const Sequence sequence = read_sequence(described, earlier);
  const auto sites = read_sites(described.attr("places"), "places");
  const auto at = checked(eta, "eta", {tiles.kernel().covariance.parameters()});
  Array<float> weights({sequence.places, sequence.years, sequence.width()});
  float* out = weights.mutable_data();
  {
    const py::gil_scoped_release released;
    residual_weights(sequence, sites, tiles, at.data(), points, threads, Interrupt(), out);
  }
  return weights;
}

}  // namespace

void bind_predict(py::module_& module) {
  using namespace py::literals;
  py::class_<Tiles>(module, "Tiles", py::module_local())
      .def(py::init([](const NativeModel& native, const py::object& eta, int most) {
             const auto at = checked(eta, "eta", {native.model.parameters()});
             return std::make_unique<Tiles>(native.model.graph, at.data(), most);
           }),
           "model"_a, "eta"_a, "most"_a)
      .def_property_readonly("points", [](const Tiles& tiles) { return tiles.points().size(); })
      .def("residual_weights", &weigh, "sequence"_a, "eta"_a, "points"_a, "threads"_a = 1,
           "The weights of a sequential simulation, by place, year and earlier value.");
  module.def("predict", &predict_draws, "model"_a, "particles"_a, "request"_a, "noise"_a,
             "smooth"_a, "threads"_a = 1,
             "Draws of prevalence and of its complement, by place, label and draw.");
  module.def("joint_sums", &draw_sums, "model"_a, "particles"_a, "request"_a, "plan"_a, "first"_a,
             "threads"_a = 1, "Weighted sums of prevalence by group, year, label and draw.");
}

}  // namespace haplofield::bindings
