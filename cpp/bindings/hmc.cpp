// The default sampler: its transport map, its Gaussian approximation and its chains.
#include "bindings/arrays.hpp"
#include "haplofield/hmc/approximation.hpp"
#include "haplofield/hmc/chain.hpp"
#include "haplofield/hmc/surprise.hpp"

namespace haplofield::bindings {

namespace {

using namespace hmc;
using namespace py::literals;

template <class T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

py::dict learn(const NativeModel& native, const py::object& particles, const Array<int>& linkage) {
  const ParticleArrays all(native.model, particles);
  std::vector<Particle> views;
  for (int n = 0; n < all.size(); ++n) views.push_back(all[n]);
  const std::vector<int> fields(linkage.data(), linkage.data() + linkage.size());
  Transport transport;
  {
    const py::gil_scoped_release released;
    transport = learn_transport(native.model, native.cache, views, fields);
  }
  return py::dict(
      "location"_a = to_array(transport.location), "scale"_a = to_array(transport.scale),
      "whitening"_a = to_array(transport.whitening), "offset"_a = to_array(transport.offset),
      "variance"_a = to_array(transport.variance), "starts"_a = to_array(transport.starts),
      "directions"_a = to_array(transport.directions), "gains"_a = to_array(transport.gains),
      "tested"_a = to_array(transport.tested), "kappa"_a = to_array(std::vector{transport.kappa}),
      "drag"_a = to_array(transport.drag), "rate_location"_a = to_array(transport.rate_location),
      "rate_information"_a = to_array(transport.rate_information));
}

Array<double> count_surprises(const NativeModel& native, const py::object& mean) {
  const ParticleArrays one(native.model, mean);
  if (one.size() != 1) throw py::value_error("the mean must be one particle");
  return to_array(surprises(native.model, native.cache, one[0]));
}

std::vector<OutlierMove> read_outlier_moves(const Model& model, const py::object& s) {
  const auto steps = read<int>(s, "steps", {-1});
  const auto n = static_cast<py::ssize_t>(steps.size());
  const auto counts = read<int>(s, "counts", {n}), pools = read<int>(s, "pools", {n, -1});
  const auto chances = read(s, "chances", {n, 2});
  std::vector<OutlierMove> outlier_moves(n);
  for (py::ssize_t i = 0; i < n; ++i) {
    const py::ssize_t size = py::ssize_t(pools.size()) / n;
    OutlierMove& plan = outlier_moves[i];
    plan.count = counts[i];
    std::copy_n(&chances[2 * i], 2, plan.chances.begin());
    plan.pools.assign(pools.begin() + size * i, pools.begin() + size * (i + 1));
    plan.steps = steps[i];
    plan.check(model);
  }
  return outlier_moves;
}

Proposal read_proposal(const Model& model, const py::object& p) {
  const py::object g = p.attr("transport");
  const Transport transport{
      read(g, "location", {-1}),        read(g, "scale", {-1}),    read(g, "whitening", {-1}),
      read(g, "offset", {-1}),          read(g, "variance", {-1}), read<int>(g, "starts", {-1}),
      read(g, "directions", {-1}),      read(g, "gains", {-1}),    read(g, "tested", {-1}),
      read(g, "kappa", {1})[0],         read(g, "drag", {-1}),     read(g, "rate_location", {-1}),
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
  Proposal proposal(model, transport, std::move(lines));
  proposal.outlier_moves = read_outlier_moves(model, p.attr("outlier_moves"));
  proposal.draws_coefficients = p.attr("draws_coefficients").cast<bool>();
  return proposal;
}

const Line& line_at(const Proposal& proposal, int index) {
  if (index < 0 || index >= int(proposal.lines.size())) throw py::value_error("no such line");
  return proposal.lines[index];
}

py::dict draw_around(const NativeModel& native, const py::object& centres,
                     const py::object& description, int line, double fields, double parameters,
                     std::uint64_t key, int threads) {
  const Model& model = native.model;
  const ParticleArrays given(model, centres), draws = ParticleArrays::copy(model, centres);
  const Proposal proposal = read_proposal(model, description);
  const Line& along = line_at(proposal, line);
  const std::size_t size = Layout(model).size();
  std::vector<double> slopes(draws.size() * size);
  const auto workspace = [&] {
    return Approximation(model, native.cache, proposal, along, native.interrupt);
  };
  native.for_each(draws.size(), threads, workspace, [&](Approximation& approximation, int n) {
    Random random(key, n / 2);
    const double sign = n % 2 ? -1 : 1;
    approximation.load(given[n]);
    approximation.draw(sign * fields, sign * parameters, random, draws[n], &slopes[n * size]);
  });
  return py::dict("particles"_a = draws.arrays(),
                  "slopes"_a = to_array(slopes).attr("reshape")(draws.size(), size));
}

py::dict improve_centre(const NativeModel& native, const py::object& centre,
                        const py::object& description, int line, int iterations,
                        std::uint64_t key) {
  const Model& model = native.model;
  const ParticleArrays given(model, centre), better = ParticleArrays::copy(model, centre);
  const Proposal proposal = read_proposal(model, description);
  const Line& along = line_at(proposal, line);
  const auto workspace = [&] {
    return Approximation(model, native.cache, proposal, along, native.interrupt);
  };
  native.for_each(given.size(), 1, workspace, [&](Approximation& approximation, int n) {
    Random random(key, n);
    approximation.load(given[n]);
    approximation.improve(iterations, random, better[n]);
  });
  return better.arrays();
}

std::vector<Move> read_moves(const Proposal& proposal, const py::object& schedule) {
  const auto lines = read<int>(schedule, "line", {-1});
  const auto n = static_cast<py::ssize_t>(lines.size());
  const auto step = read(schedule, "step_size", {n});
  const auto steps = read<int>(schedule, "n_steps", {n});
  std::vector<Move> moves;
  for (py::ssize_t i = 0; i < n; ++i) {
    line_at(proposal, lines[i]);
    if (!(step[i] > 0)) throw py::value_error("a step size must be positive");
    moves.push_back({lines[i], step[i], steps[i]});
  }
  return moves;
}

py::dict run_chain(const NativeModel& native, const py::object& start,
                   const py::object& description, const py::object& aim, const py::object& schedule,
                   int thinning, std::uint64_t key) {
  const Model& model = native.model;
  const ParticleArrays first(model, start);
  const Proposal proposal = read_proposal(model, description);
  const std::vector<Move> moves = read_moves(proposal, schedule);
  const Target target{aim.attr("share").cast<double>(),
                      {read(aim, "mean", {-1}), read(aim, "precision", {-1, -1})}};
  if (first.size() != 1) throw py::value_error("a chain starts from one particle");
  if (thinning < 1 || moves.size() % thinning) throw py::value_error("moves must fill the draws");
  const auto draws = ParticleArrays::empty(model, py::ssize_t(moves.size()) / thinning);
  const std::size_t size = Layout(model).size();
  std::vector<double> acceptance, energy, gap, curvature(proposal.lines.size() * size * size);
  std::vector<int> diverged;

  const auto workspace = [&] {
    return Chain(model, native.cache, proposal, target, native.interrupt);
  };
  native.for_each(1, 1, workspace, [&](Chain& chain, int) {
    Random random(key, 0);
    chain.load(first[0]);
    int done = 0;
    for (const Move& move : moves) {
      const Outcome outcome = chain.move(move, random, &curvature[move.line * size * size]);
      acceptance.push_back(outcome.acceptance), diverged.push_back(outcome.diverged);
      energy.push_back(outcome.energy), gap.push_back(outcome.gap);
      if (++done % thinning == 0) chain.store(draws[done / thinning - 1], random);
    }
  });
  return py::dict("particles"_a = draws.arrays(), "acceptance_rate"_a = to_array(acceptance),
                  "diverging"_a = to_array(diverged).attr("astype")("bool"),
                  "energy"_a = to_array(energy), "gap"_a = to_array(gap),
                  "curvature"_a = to_array(curvature).attr("reshape")(-1, size, size));
}

}  // namespace

void bind_hmc(py::module_& module) {
  module.def("learn_transport", &learn, "model"_a, "particles"_a, "linkage"_a,
             "The arrays of a transport map for the law that the particles come from.");
  module.def("surprises", &count_surprises, "model"_a, "mean"_a,
             "(count,): about the log of how much less likely each count is when left out.");
  module.def("draw_around", &draw_around, "model"_a, "centres"_a, "proposal"_a, "line"_a,
             "fields"_a, "parameters"_a, "key"_a, "threads"_a = 1,
             "A draw about each centre, in antithetic pairs, with these standard deviations in z "
             "and in the parameters' own units. Also the energy's slopes (particle, parameter).");
  module.def("improve_centre", &improve_centre, "model"_a, "centre"_a, "proposal"_a, "line"_a,
             "iterations"_a, "key"_a, "A better centre for the Gaussian approximation.");
  module.def("run_chain", &run_chain, "model"_a, "start"_a, "proposal"_a, "target"_a, "moves"_a,
             "thinning"_a, "key"_a,
             "The state after every `thinning` moves, the outcome of each move, and for each line "
             "the lower triangle of the summed curvature.");
}

}  // namespace haplofield::bindings
