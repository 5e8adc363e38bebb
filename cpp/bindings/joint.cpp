// core.joint_sums.
#include "haplofield/joint.hpp"

#include "bindings/arrays.hpp"

namespace haplofield::bindings {

namespace {

// `plan` is a `haplofield.posterior.joint.Plan`.
Array<double> draw_sums(const NativeModel& self, const py::object& particles,
                        const py::object& plan, int first, int last, int threads) {
  const Model& model = self.model;
  JointInput in{};
  in.key = plan.attr("key").cast<std::uint64_t>();
  in.first_stream = first;
  in.apart = plan.attr("apart").cast<bool>();

  const ParticleArrays all(model, particles);
  const auto chosen = read<int>(plan, "chosen", {-1});
  require(0 <= first && first <= last && last <= int(chosen.size()), "no such draws");
  for (int draw = first; draw < last; ++draw) {
    require(chosen[draw] >= 0 && chosen[draw] < all.size(), "a chosen particle is out of range");
    in.particles.push_back(all[chosen[draw]]);
  }
  const auto like_previous = read<int>(plan, "like_previous", {model.fields()});
  in.like_previous = like_previous.data();

  const auto lat = read(plan, "lat", {-1});
  const auto n = static_cast<py::ssize_t>(lat.size());
  const auto lon = read(plan, "lon", {n});
  for (py::ssize_t i = 0; i < n; ++i) in.points.emplace_back(lat[i], lon[i], 0);
  in.years = read(plan, "years", {-1});
  const auto years = static_cast<py::ssize_t>(in.years.size());
  const auto design = checked(plan.attr("design"), "design", {n, years, model.coefficients()});
  const auto pools = checked<int>(plan.attr("pools"), "pools", {n, -1});
  const auto earlier = checked<int>(plan.attr("earlier"), "earlier", {n, -1});
  in.design = design.data();
  in.k = static_cast<int>(pools.shape(1));
  in.m = static_cast<int>(earlier.shape(1));
  in.pools = pools.data();
  in.earlier = earlier.data();

  const auto group = read<int>(plan, "group", {n});
  const auto weight = read(plan, "weight", {n});
  in.groups = plan.attr("groups").cast<int>();
  in.group = group.data();
  in.weight = weight.data();
  const Labels labels = read_labels(plan.attr("members"));
  require(labels.haplotypes() == model.basis.haplotypes(), "the labels do not fit the model");
  for (int label = 0; label < labels.size(); ++label) in.labels.push_back(labels.members(label));

  Array<double> sums(std::vector<py::ssize_t>{last - first, in.groups, years, labels.size()});
  double* out = sums.mutable_data();
  {
    const py::gil_scoped_release released;
    joint_sums(model, in, threads, self.interrupt, out);
  }
  return sums;
}

}  // namespace

void bind_joint(py::module_& module) {
  using namespace py::literals;
  module.def("joint_sums", &draw_sums, "model"_a, "particles"_a, "plan"_a, "first"_a, "last"_a,
             "threads"_a = 1,
             "Weighted sums of prevalence by draw, group, year and label, for a range of draws.");
}

}  // namespace haplofield::bindings
