#include "haplofield/hmc/outlier_move.hpp"

#include <algorithm>
#include <numeric>

#include "haplofield/hmc/constants.hpp"
#include "haplofield/hmc/patch_dynamics.hpp"

namespace haplofield::hmc {

namespace {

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
std::vector<double> outlier_probabilities(const Model& model, const Point& point) {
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
double probability(bool wrong, double p_wrong, const Count& count) {
  const double power = count.weight, odds = wrong ? 1 / p_wrong - 1 : p_wrong / (1 - p_wrong);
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

  double p_wrong(int count) const { return by_count_[3 * counts_.size() + count]; }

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

// Fades in a count that was wrong, or fades out one that was right. The way back is the same in
// reverse. Returns the kinetic energy gained, apart from the refreshments.
double steer(const Counts& counts, const Flip& flip, int length, PatchDynamics& dynamics,
             Random& random) {
  CountRows<Floats> rows = counts.groups<Floats>();
  rows.rows[flip.row].log_uniform[flip.lane] = -1e30f;
  const Fade fade(counts.list()[flip.count]);
  const int refreshments = 1 + length / kPatchStepsBetweenRefreshments,
            steps = refreshments * kPatchStepsBetweenRefreshments;
  const double step = kPatchStep * (0.5 + random.uniform());
  const double kept = std::exp(-2 * kFriction * step * kPatchStepsBetweenRefreshments);
  double gained = 0;
  for (int i = 0; i < steps && std::isfinite(gained);) {
    dynamics.refresh(i ? kept : 0, random);
    gained -= dynamics.kinetic_energy();
    for (const int end = i + kPatchStepsBetweenRefreshments; i < end; ++i) {
      const double t = ((flip.was_wrong ? i : steps - 1 - i) + 0.5) / steps;
      rows.rows[flip.row].weight[flip.lane] = fade(t);
      dynamics.leap(rows, static_cast<float>(step));
    }
    gained += dynamics.kinetic_energy();
  }
  return gained;
}

// Moves the point if the attempt succeeds, and keeps `probabilities` true to it.
void attempt(const Model& model, const Patch& patch, const OutlierMove& plan, bool wrong,
             Point& point, std::vector<double>& probabilities, Random& random) {
  const Flip flip(patch, plan.count, wrong);
  Judge judge(model, patch, point);
  // Of drawing this verdict where the judge stands, and then making an attempt.
  const auto log_chance = [&](bool verdict) {
    const Count& count = patch.counts.list()[flip.count];
    return std::log(plan.chances[verdict] * probability(verdict, judge.p_wrong(flip.count), count));
  };
  const double before = judge.move_to(nullptr), there = log_chance(wrong);

  PatchDynamics dynamics(model, patch, point, judge.start(), judge.likelihood());
  const double gained = steer(patch.counts, flip, plan.steps, dynamics, random);
  const std::vector<double> shift = dynamics.shift();
  const double gain = judge.move_to(shift.data()) - before;
  const double back = log_chance(!wrong);
  const double acceptance =
      acceptance_probability(gain - dynamics.prior_energy(shift) - gained + back - there);
  if (random.uniform() >= acceptance) return;
  for (int j = 0; j < model.fields(); ++j) {
    for (std::size_t lane = 0; lane < patch.pools.size(); ++lane) {
      point.f[std::size_t(j / kLanes) * model.pools() + patch.pools[lane]][j % kLanes] +=
          shift[j * kPatchSize + lane];
    }
  }
  for (int i = 0; i < patch.counts.size(); ++i) probabilities[patch.sources[i]] = judge.p_wrong(i);
  point.log_likelihood += gain;
}

}  // namespace

void OutlierMove::check(const Model& model) const {
  require(model.counts.family().fallible && steps >= 0 && count >= 0 &&
              count < model.counts.size() &&
              std::all_of(
                  chances.begin(), chances.end(), [](double p) { return p >= 0 && p <= 1; }),
          "an outlier move does not fit the model");
  for (const int d : pools) {
    require(d >= 0 && d < model.pools() && std::count(pools.begin(), pools.end(), d) == 1,
            "a patch's pools must be distinct and in range");
  }
  require(!pools.empty() && pools[0] == model.counts.list()[count].pool,
          "a patch must begin with its count's pool");
}

void run_outlier_moves(const Model& model, const PoolIndex& index,
                       const std::vector<OutlierMove>& outlier_moves, Point& point,
                       Random& random) {
  if (outlier_moves.empty()) return;
  std::vector<double> probabilities = outlier_probabilities(model, point);
  for (const OutlierMove& plan : outlier_moves) {
    const Count& count = model.counts.list()[plan.count];
    const bool wrong = random.uniform() < probability(true, probabilities[plan.count], count);
    if (random.uniform() >= plan.chances[wrong]) continue;
    const Patch patch(model, index, plan.pools);
    attempt(model, patch, plan, wrong, point, probabilities, random);
  }
}

}  // namespace haplofield::hmc
