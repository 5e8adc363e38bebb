#include "haplofield/guided/switch.hpp"

#include <algorithm>
#include <numeric>

#include "haplofield/guided/patch_dynamics.hpp"

namespace haplofield::guided {

namespace {

constexpr int kStepsBetweenBaths = 10;
constexpr double kStep = 0.12, kFriction = 0.3;

// A count's weight at time t of fading in, from 0 to 1. A large count pins its pool long before it
// has its full weight, so that grows geometrically.
class Fade {
 public:
  explicit Fade(const Count& count)
      : steepness_(std::log(10 + count.weight * count.tested / 2)),
        unit_(count.weight / std::expm1(steepness_)) {}
  float operator()(double t) const {
    return static_cast<float>(unit_ * std::expm1(steepness_ * t));
  }

 private:
  double steepness_, unit_;
};

double value_at(const Model& model, const Point& point, int field, int pool) {
  const int columns = model.coefficients();
  const double* x = model.design_row(pool);
  const double f = point.f[std::size_t(field / kLanes) * model.pools() + pool][field % kLanes];
  return std::inner_product(x, x + columns, &point.coefficients[field * columns], f);
}

// (count): the probability that it is wrong, given the point.
std::vector<double> doubts_at(const Model& model, const Point& point) {
  std::vector<Doubles> g(std::size_t(model.groups()) * model.fields());
  for (int d = 0; d < model.pools(); ++d) {
    for (int j = 0; j < model.fields(); ++j) {
      scalars(g.data())[model.grouped_index(j, d)] = value_at(model, point, j, d);
    }
  }
  std::vector<double> by_count(4 * std::size_t(model.counts.size()));
  Likelihood(model.basis, model.counts).by_count(g.data(), point.scatter, by_count.data());
  return {by_count.end() - model.counts.size(), by_count.end()};
}

// The law of a verdict. With this power, a right count keeps about its own weight.
double probability(bool wrong, double doubt, const Count& count, double temperature) {
  const double power = temperature * count.weight,
               odds = wrong ? 1 / doubt - 1 : doubt / (1 - doubt);
  return 1 / (1 + (power == 1 ? odds : std::pow(odds, power)));
}

// The patch's counts in double precision, at the point's fields plus a shift (field, lane).
class Judge {
 public:
  Judge(const Model& model, const Patch& patch, const Point& point)
      : counts_(patch.counts),
        scatter_(point.scatter),
        fields_(model.fields()),
        likelihood_(model.basis, counts_),
        start_(fields_ * kPatchSize),
        g_(fields_ * vectors_for(kPatchSize)),
        by_count_(4 * counts_.size()) {
    scatter_.log_rate = log_rate_.data();
    for (int lane = 0; lane < int(patch.pools.size()); ++lane) {
      if (model.rates()) log_rate_[counts_.pool_in(lane)] = point.log_rate[patch.pools[lane]];
      for (int j = 0; j < fields_; ++j) {
        start_[j * kPatchSize + lane] = value_at(model, point, j, patch.pools[lane]);
      }
    }
  }

  const std::vector<double>& start() const { return start_; }
  Likelihood& likelihood() { return likelihood_; }

  // Returns the log likelihood. A null shift is none.
  double move_to(const double* shift) {
    for (int j = 0, at = 0; j < fields_; ++j) {
      for (int lane = 0; lane < kPatchSize; ++lane, ++at) {
        g_[lane / kLanes * fields_ + j][lane % kLanes] = start_[at] + (shift ? shift[at] : 0);
      }
    }
    likelihood_.by_count(g_.data(), scatter_, by_count_.data());
    const auto& counts = counts_.list();
    double total = 0;
    for (std::size_t i = 0; i < counts.size(); ++i) {
      total += counts[i].weight * by_count_[2 * counts.size() + i];
    }
    return total;
  }

  double doubt(int count) const { return by_count_[3 * counts_.size() + count]; }

 private:
  const Counts& counts_;
  std::array<double, kPatchSize> log_rate_{};  // by the pools of its counts
  Scatter scatter_;
  int fields_;
  Likelihood likelihood_;
  std::vector<double> start_;  // (field, lane)
  std::vector<Doubles> g_;     // (group, field)
  std::vector<double> by_count_;
};

// A count whose verdict is reversed.
struct Flip {
  Flip(const Patch& patch, int source, bool wrong) : was_wrong(wrong) {
    const auto position = [](const std::vector<int>& list, int x) {
      return static_cast<int>(std::find(list.begin(), list.end(), x) - list.begin());
    };
    count = position(patch.sources, source);
    const int at = position(patch.counts.groups<Floats>().sources, count);
    row = at / kPatchSize, lane = at % kPatchSize;
  }

  bool was_wrong;
  int count;      // among the patch's
  int row, lane;  // in single precision
};

// Fades in the counts that were wrong, and fades out the others. The way back is the same in
// reverse. Returns the kinetic energy gained, apart from the baths.
double steer(const Counts& counts, const std::vector<Flip>& flips, int length,
             PatchDynamics& dynamics, Random& random) {
  CountRows<Floats> rows = counts.groups<Floats>();
  std::vector<Fade> fades;
  for (const Flip& flip : flips) {
    rows.rows[flip.row].log_uniform[flip.lane] = -1e30f;
    fades.emplace_back(counts.list()[flip.count]);
  }
  const int baths = 1 + length / kStepsBetweenBaths, steps = baths * kStepsBetweenBaths;
  const double step = kStep * (0.6 + 0.8 * random.uniform());
  const double kept = std::exp(-kFriction * step * kStepsBetweenBaths);
  double gained = 0;
  for (int i = 0; i < steps && std::isfinite(gained);) {
    dynamics.bathe(i ? kept : 0, random);
    gained -= dynamics.kinetic_energy();
    for (const int end = i + kStepsBetweenBaths; i < end; ++i) {
      for (std::size_t n = 0; n < flips.size(); ++n) {
        const Flip& flip = flips[n];
        const double t = ((flip.was_wrong ? i : steps - 1 - i) + 0.5) / steps;
        rows.rows[flip.row].weight[flip.lane] = fades[n](t);
      }
      dynamics.leap(rows, static_cast<float>(step));
    }
    gained += dynamics.kinetic_energy();
  }
  return gained;
}

// Moves the point if the attempt succeeds, and keeps `doubts` true to it.
void attempt(const Model& model, const Patch& patch, const Switch& plan, unsigned verdicts,
             double temperature, Point& point, std::vector<double>& doubts, Random& random) {
  std::vector<Flip> flips;
  for (int n = 0; n < plan.size(); ++n)
    flips.emplace_back(patch, plan.counts[n], verdicts >> n & 1);
  Judge judge(model, patch, point);
  // Of drawing these verdicts where the judge stands, and then making an attempt.
  const auto log_chance = [&](unsigned drawn) {
    double chance = plan.chances[drawn];
    for (const Flip& flip : flips) {
      const Count& count = patch.counts.list()[flip.count];
      chance *= probability(drawn & 1, judge.doubt(flip.count), count, temperature), drawn >>= 1;
    }
    return std::log(chance);
  };
  const double before = judge.move_to(nullptr), there = log_chance(verdicts);

  PatchDynamics dynamics(model, patch, point, temperature, judge.start(), judge.likelihood());
  const double gained = steer(patch.counts, flips, plan.steps, dynamics, random);
  const std::vector<double> shift = dynamics.shift();
  const double gain = judge.move_to(shift.data()) - before;
  const double back = log_chance(((1u << plan.size()) - 1) ^ verdicts);
  const double acceptance = acceptance_probability(
      temperature * gain - dynamics.prior_energy(shift) - gained + back - there);
  if (random.uniform() >= acceptance) return;
  for (int j = 0; j < model.fields(); ++j) {
    for (std::size_t lane = 0; lane < patch.pools.size(); ++lane) {
      point.f[std::size_t(j / kLanes) * model.pools() + patch.pools[lane]][j % kLanes] +=
          shift[j * kPatchSize + lane];
    }
  }
  for (int i = 0; i < patch.counts.size(); ++i) doubts[patch.sources[i]] = judge.doubt(i);
  point.log_likelihood += gain;
}

}  // namespace

void Switch::check(const Model& model) const {
  require(
      model.counts.family().fallible && steps >= 0 && counts[0] >= 0 && counts[0] != counts[1] &&
          std::max(counts[0], counts[1]) < model.counts.size() &&
          std::all_of(chances.begin(), chances.end(), [](double p) { return p >= 0 && p <= 1; }),
      "a switch does not fit the model");
  for (const int d : pools) {
    require(d >= 0 && d < model.pools() && std::count(pools.begin(), pools.end(), d) == 1,
            "a patch's pools must be distinct and in range");
  }
  const auto end = pools.begin() + std::min<std::ptrdiff_t>(pools.size(), kPatchSize);
  for (int n = 0; n < size(); ++n) {
    require(std::find(pools.begin(), end, model.counts.list()[counts[n]].pool) != end,
            "a switch's count is not in its patch");
  }
}

void run_switches(const Model& model, const PoolIndex& index, const std::vector<Switch>& switches,
                  double temperature, Point& point, Random& random) {
  if (switches.empty()) return;
  std::vector<double> doubts = doubts_at(model, point);
  for (const Switch& plan : switches) {
    unsigned verdicts = 0;
    for (int n = 0; n < plan.size(); ++n) {
      const int i = plan.counts[n];
      const double wrong = probability(true, doubts[i], model.counts.list()[i], temperature);
      verdicts |= unsigned(random.uniform() < wrong) << n;
    }
    if (random.uniform() >= plan.chances[verdicts]) continue;
    const Patch patch(model, index, plan.pools);
    attempt(model, patch, plan, verdicts, temperature, point, doubts, random);
  }
}

}  // namespace haplofield::guided
