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
double faded_weight(const Count& count, double t) {
  const double steepness = std::log(10 + count.weight * count.tested / 2);
  return count.weight * std::expm1(steepness * t) / std::expm1(steepness);
}

// The patch's counts in double precision, at the point's fields plus a shift (field, lane).
class Judge {
 public:
  Judge(const Model& model, const Switch& plan, double temperature, const Point& point)
      : plan_(plan),
        temperature_(temperature),
        scatter_(point.scatter),
        fields_(model.fields()),
        likelihood_(model.basis, plan.patch.counts),
        start_(fields_ * kPatchSize),
        g_(fields_ * vectors_for(kPatchSize)),
        by_count_(4 * plan.patch.counts.size()) {
    const int columns = model.coefficients();
    for (int lane = 0; lane < int(plan.patch.pools.size()); ++lane) {
      const int d = plan.patch.pools[lane];
      const double* x = model.design_row(d);
      for (int j = 0; j < fields_; ++j) {
        const double f = point.f[std::size_t(j / kLanes) * model.pools() + d][j % kLanes];
        start_[j * kPatchSize + lane] =
            std::inner_product(x, x + columns, &point.coefficients[j * columns], f);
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
    const auto& counts = plan_.patch.counts.list();
    double total = 0;
    for (std::size_t i = 0; i < counts.size(); ++i) {
      total += counts[i].weight * by_count_[2 * counts.size() + i];
    }
    return total;
  }

  // The law of a verdict here. With these powers, a right count keeps about its own weight.
  double probability(const Switch::Flip& flip, bool wrong) const {
    const Counts& counts = plan_.patch.counts;
    const double doubt = by_count_[3 * counts.size() + flip.count];
    const double power = temperature_ * counts.list()[flip.count].weight;
    const double yes = std::pow(doubt, power), no = std::pow(1 - doubt, power);
    return (wrong ? yes : no) / (yes + no);
  }

  // Of drawing these verdicts here and then making an attempt.
  double log_chance(unsigned verdicts) const {
    double chance = plan_.chances[verdicts];
    for (const Switch::Flip& flip : plan_.flips)
      chance *= probability(flip, verdicts & 1), verdicts >>= 1;
    return std::log(chance);
  }

 private:
  const Switch& plan_;
  double temperature_;
  Scatter scatter_;
  int fields_;
  Likelihood likelihood_;
  std::vector<double> start_;  // (field, lane)
  std::vector<Doubles> g_;     // (group, field)
  std::vector<double> by_count_;
};

// Fades in the counts that were wrong, and fades out the others. The way back is the same in
// reverse. Returns the kinetic energy gained, apart from the baths.
double steer(const Switch& plan, unsigned verdicts, PatchDynamics& dynamics, Random& random) {
  CountRows<Floats> rows = plan.patch.counts.groups<Floats>();
  for (const Switch::Flip& flip : plan.flips) rows.rows[flip.row].log_uniform[flip.lane] = -1e30f;
  const int baths = 1 + plan.steps / kStepsBetweenBaths, steps = baths * kStepsBetweenBaths;
  const double step = kStep * (0.6 + 0.8 * random.uniform());
  const double kept = std::exp(-kFriction * step * kStepsBetweenBaths);
  double gained = 0;
  for (int i = 0; i < steps && std::isfinite(gained);) {
    dynamics.bathe(i ? kept : 0, random);
    gained -= dynamics.kinetic_energy();
    for (const int end = i + kStepsBetweenBaths; i < end; ++i) {
      for (std::size_t n = 0; n < plan.flips.size(); ++n) {
        const Switch::Flip& flip = plan.flips[n];
        const double t = ((verdicts >> n & 1 ? i : steps - 1 - i) + 0.5) / steps;
        rows.rows[flip.row].weight[flip.lane] =
            static_cast<float>(faded_weight(plan.patch.counts.list()[flip.count], t));
      }
      dynamics.leap(rows, static_cast<float>(step));
    }
    gained += dynamics.kinetic_energy();
  }
  return gained;
}

}  // namespace

Switch::Switch(Patch patch_, const std::vector<int>& counts, std::vector<double> chances_,
               int steps_)
    : patch(std::move(patch_)), chances(std::move(chances_)), steps(steps_) {
  require(
      patch.counts.family().fallible && steps >= 0 && counts.size() < 8 &&
          chances.size() == 1u << counts.size() &&
          std::all_of(chances.begin(), chances.end(), [](double p) { return p >= 0 && p <= 1; }),
      "a switch does not fit the model");
  const std::vector<int>& places = patch.counts.groups<Floats>().sources;
  for (const int count : counts) {
    const auto found = std::find(patch.sources.begin(), patch.sources.end(), count);
    require(found != patch.sources.end(), "a switch's count is not in its patch");
    const int own = static_cast<int>(found - patch.sources.begin());
    const int at = static_cast<int>(std::find(places.begin(), places.end(), own) - places.begin());
    flips.push_back({own, at / kPatchSize, at % kPatchSize});
  }
}

double try_switch(const Model& model, const Switch& plan, double temperature, Point& point,
                  Random& random) {
  const double luck = random.uniform();
  if (luck >= *std::max_element(plan.chances.begin(), plan.chances.end())) return 0;
  Judge judge(model, plan, temperature, point);
  const double before = judge.move_to(nullptr);
  unsigned verdicts = 0;
  for (std::size_t n = 0; n < plan.flips.size(); ++n) {
    verdicts |= unsigned(random.uniform() < judge.probability(plan.flips[n], true)) << n;
  }
  if (luck >= plan.chances[verdicts]) return 0;
  const double there = judge.log_chance(verdicts);

  PatchDynamics dynamics(model, plan.patch, point, temperature, judge.start(), judge.likelihood());
  const double gained = steer(plan, verdicts, dynamics, random);
  const std::vector<double> shift = dynamics.shift();
  const double gain = judge.move_to(shift.data()) - before;
  const double back = judge.log_chance(unsigned(plan.chances.size() - 1) ^ verdicts);
  const double acceptance = acceptance_probability(
      temperature * gain - dynamics.prior_energy(shift) - gained + back - there);
  if (random.uniform() >= acceptance) return acceptance;
  for (int j = 0; j < model.fields(); ++j) {
    for (std::size_t lane = 0; lane < plan.patch.pools.size(); ++lane) {
      point.f[std::size_t(j / kLanes) * model.pools() + plan.patch.pools[lane]][j % kLanes] +=
          shift[j * kPatchSize + lane];
    }
  }
  point.log_likelihood += gain;
  return acceptance;
}

}  // namespace haplofield::guided
