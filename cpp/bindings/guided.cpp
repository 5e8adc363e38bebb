// The default sampler's kernel: learning a guide, and running chains under it.
#include "bindings/arrays.hpp"
#include "haplofield/guided/chain.hpp"
#include "haplofield/guided/strain.hpp"

namespace haplofield::bindings {

namespace {

using namespace guided;
using namespace py::literals;

template <class T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

py::dict learn(const NativeModel& native, const py::object& particles, const Array<int>& linkage,
               double temperature) {
  const ParticleArrays all(native.model, particles);
  std::vector<Particle> views;
  for (int n = 0; n < all.size(); ++n) views.push_back(all[n]);
  const std::vector<int> fields(linkage.data(), linkage.data() + linkage.size());
  Guide guide;
  {
    const py::gil_scoped_release released;
    guide = learn_guide(native.model, native.store, views, fields, temperature);
  }
  return py::dict("anchor"_a = to_array(guide.anchor), "scale"_a = to_array(guide.scale),
                  "power"_a = to_array(guide.power), "lean"_a = to_array(guide.lean),
                  "variance"_a = to_array(guide.variance), "starts"_a = to_array(guide.starts),
                  "directions"_a = to_array(guide.directions), "gains"_a = to_array(guide.gains),
                  "tested"_a = to_array(guide.tested),
                  "kappa"_a = to_array(std::vector{guide.kappa}), "drag"_a = to_array(guide.drag),
                  "rate_anchor"_a = to_array(guide.rate_anchor),
                  "rate_information"_a = to_array(guide.rate_information));
}

Array<double> count_strains(const NativeModel& native, const py::object& mean) {
  const ParticleArrays one(native.model, mean);
  if (one.size() != 1) throw py::value_error("the mean must be one particle");
  return to_array(strains(native.model, native.store, one[0]));
}

std::vector<Switch> read_switches(const Model& model, const py::object& s) {
  const auto steps = read<int>(s, "steps", {-1});
  const auto n = static_cast<py::ssize_t>(steps.size());
  const auto counts = read<int>(s, "counts", {n, 2}), pools = read<int>(s, "pools", {n, -1});
  const auto chances = read(s, "chances", {n, 4});
  std::vector<Switch> switches(n);
  for (py::ssize_t i = 0; i < n; ++i) {
    const py::ssize_t size = py::ssize_t(pools.size()) / n;
    Switch& plan = switches[i];
    std::copy_n(&counts[2 * i], 2, plan.counts.begin());
    std::copy_n(&chances[4 * i], 4, plan.chances.begin());
    plan.pools.assign(pools.begin() + size * i, pools.begin() + size * (i + 1));
    plan.steps = steps[i];
    plan.check(model);
  }
  return switches;
}

Proposal read_proposal(const Model& model, const py::object& p) {
  const py::object g = p.attr("guide");
  const Guide guide{read(g, "anchor", {-1}),
                    read(g, "scale", {-1}),
                    read(g, "power", {-1}),
                    read(g, "lean", {-1}),
                    read(g, "variance", {-1}),
                    read<int>(g, "starts", {-1}),
                    read(g, "directions", {-1}),
                    read(g, "gains", {-1}),
                    read(g, "tested", {-1}),
                    read(g, "kappa", {1})[0],
                    read(g, "drag", {-1}),
                    read(g, "rate_anchor", {-1}),
                    read(g, "rate_information", {-1})};
  std::vector<Line> lines;
  for (const py::handle line : p.attr("lines")) {
    lines.push_back({{}, read(line, "mass", {-1, -1})});
    for (const py::handle axis : line.attr("axes")) {
      const auto e = read(axis, "direction", {model.parameters()});
      lines.back().axes.push_back(
          {model.graph.covariance().lone(e.data()), axis.attr("spacing").cast<double>()});
    }
  }
  Proposal proposal(model, guide, std::move(lines), p.attr("step").cast<double>(),
                    p.attr("steps").cast<int>());
  proposal.switches = read_switches(model, p.attr("switches"));
  proposal.draws_coefficients = p.attr("draws_coefficients").cast<bool>();
  proposal.tolerance = p.attr("tolerance").cast<double>();
  return proposal;
}

py::dict run(const NativeModel& native, const py::object& starts, const py::object& description,
             const py::object& aim, int draws, int thinning, std::uint64_t key, int threads) {
  const Model& model = native.model;
  const ParticleArrays first(model, starts);
  if (draws < 1 || thinning < 1) throw py::value_error("draws and thinning must be positive");
  const Proposal proposal = read_proposal(model, description);
  const Target target{aim.attr("temperature").cast<double>(),
                      aim.attr("share").cast<double>(),
                      {read(aim, "mean", {-1}), read(aim, "precision", {-1, -1})}};
  const int chains = first.size(), lines = static_cast<int>(proposal.lines.size());
  const auto states = ParticleArrays::empty(model, py::ssize_t{chains} * draws);
  const std::size_t trajectories =
      target.reference.mean.empty() ? 0 : std::size_t(draws) * thinning;
  std::vector<double> log_likelihood(states.size()), gaps(chains * trajectories);
  std::vector<Tally> tallies(chains * lines, Tally(model));

  const auto workspace = [&] {
    return Chain(model, native.store, proposal, target, native.interrupt);
  };
  native.for_each(chains, threads, workspace, [&](Chain& chain, int n) {
    Random random(key, n);
    chain.load(first[n]);
    int turn = random.below(lines);
    for (int at = n * draws; at < (n + 1) * draws; ++at) {
      for (int i = 0; i < thinning; ++i, turn = (turn + 1) % lines) {
        chain.move(proposal.lines[turn], random, tallies[n * lines + turn]);
        if (trajectories) gaps[std::size_t(at) * thinning + i] = chain.gap();
      }
      chain.store(states[at], random);
      log_likelihood[at] = chain.log_likelihood();
    }
  });

  std::vector<double> sums;
  for (const Tally& tally : tallies) {
    sums.insert(sums.end(), {tally.trajectories, tally.acceptance});
    sums.insert(sums.end(), tally.curvature.begin(), tally.curvature.end());
  }
  return py::dict("particles"_a = states.arrays(), "log_likelihood"_a = to_array(log_likelihood),
                  "gaps"_a = to_array(gaps),
                  "tallies"_a = to_array(sums).attr("reshape")(chains, lines, -1));
}

}  // namespace

void bind_guided(py::module_& module) {
  module.def("learn_guide", &learn, "model"_a, "particles"_a, "linkage"_a, "temperature"_a,
             "The arrays of a guide for the tempered posterior that the particles come from.");
  module.def("strains", &count_strains, "model"_a, "mean"_a,
             "(count,): about the log of how much less likely each count is when left out.");
  module.def(
      "run_chains", &run, "model"_a, "starts"_a, "proposal"_a, "target"_a, "draws"_a, "thinning"_a,
      "key"_a, "threads"_a = 1,
      "A chain from each start: its states and their log likelihoods, the gap after each move if "
      "there is a reference, and by chain and line the number of trajectories, their summed "
      "acceptance and their summed curvature.");
}

}  // namespace haplofield::bindings
