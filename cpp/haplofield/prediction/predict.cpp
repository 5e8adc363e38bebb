#include "haplofield/prediction/predict.hpp"

#include <algorithm>

#include "haplofield/require.hpp"

namespace haplofield::prediction {

namespace {

constexpr int kMostColumns = 8192;  // fields × particles in a batch, which bounds the laws' memory

// Consecutive draws, as (first, count): at least `least` batches, and none with too many particles.
std::vector<std::pair<int, int>> split(const Request& request, int least) {
  const int draws = int(request.draws.size()), longest = (draws + least - 1) / least;
  const int most = std::max(kLanes, kMostColumns / request.model.fields());
  std::vector<std::pair<int, int>> batches;
  for (int draw = 0, particles = 0; draw < draws; ++draw) {
    particles += draw == 0 || request.draws[draw].particle.f != request.draws[draw - 1].particle.f;
    if (batches.empty() || particles > most || batches.back().second == longest) {
      batches.emplace_back(draw, 0), particles = 1;
    }
    ++batches.back().second;
  }
  return batches;
}

// One thread's working memory.
class Drawer {
 public:
  Drawer(const Request& request, bool smooth)
      : request_(request),
        model_(request.model),
        smooth_(smooth),
        mixes_(model_.rates() && !request.frequency),
        worker_(request.rule.worker()),
        g_(model_.fields()),
        odds_(model_.basis.haplotypes()),
        inside_(request.labels.size()),
        outside_(inside_),
        others_(request.labels.size()) {
    for (int label = 0; label < request.labels.size(); ++label) {
      for (int h = 0; h < model_.basis.haplotypes(); ++h) {
        if (!request.labels.has(label, h)) others_[label].push_back(h);
      }
    }
  }

  // Takes a batch of draws, unless it has them already.
  void start(int first, int count) {
    if (batch_ && first == first_) return;
    first_ = first;
    batch_ = std::make_unique<Batch>(&request_.draws[first], count);
    worker_->start(*batch_);
    const int size = model_.parameters(), columns = model_.coefficients();
    constants_.clear();
    for (int draw = 0; draw < count; draw += kLanes) {
      const auto add = [&](auto value) {
        constants_.emplace_back();
        for (int l = 0; l < kLanes; ++l) {
          constants_.back()[l] =
              value(request_.draws[first + std::min(draw + l, count - 1)].particle);
        }
      };
      for (int j = 0; j < model_.fields(); ++j) {
        add([&](const Particle& p) { return square(p.eta[size * j]); });
        add([&](const Particle& p) { return smooth_ ? 0 : square(p.eta[size * j + 1]); });
        for (int c = 0; c < columns; ++c)
          add([&](const Particle& p) { return p.coefficients[j * columns + c]; });
      }
      if (!mixes_) continue;
      const int slopes = model_.clones.columns();
      add([&](const Particle& p) {
        return slopes ? std::exp(p.clone_parameters[slopes]) : *p.log_rate;
      });
      for (int l = 0; l < kLanes && slopes; ++l) {
        const int at = first + std::min(draw + l, count - 1);
        constants_.back()[l] *= request_.rate_noise && !smooth_ ? request_.rate_noise[at] : 0;
      }
      for (int c = 0; c < slopes; ++c)
        add([&](const Particle& p) { return p.clone_parameters[c]; });
    }
  }

  // For each place of a block and each vector of the batch's draws, from `draw` on, calls
  // take(place, draw, lanes, prevalences (label), complements (label)). noise(place, field, draw)
  // gives a vector of standard normals.
  template <bool kComplements, class Noise, class Take>
  void run(const Block& block, Noise noise, Take take) {
    request_.interrupt.check();
    const int fields = model_.fields(), columns = model_.coefficients(), draws = batch_->draws();
    laws_.resize(block.size(), fields, batch_->particles());
    worker_->condition(block, laws_);
    for (std::size_t x = 0; x < block.size(); ++x) {
      const double* design = request_.design + std::size_t(block[x]) * columns;
      const Doubles* constants = constants_.data();
      for (int draw = 0; draw < draws; draw += kLanes) {
        int particle[kLanes];
        for (int l = 0; l < kLanes; ++l)
          particle[l] = batch_->particle_of[std::min(draw + l, draws - 1)];
        for (int j = 0; j < fields; ++j, constants += 2 + columns) {
          const double *means = &laws_.mean[laws_.at(x, j)],
                       *variances = &laws_.variance[laws_.at(x, j)];
          Doubles mean{}, variance{};
          for (int l = 0; l < kLanes; ++l)
            mean[l] = means[particle[l]], variance[l] = variances[particle[l]];
          for (int c = 0; c < columns; ++c) mean += constants[2 + c] * design[c];
          const Doubles sd = vsqrt(constants[0] * max(Doubles{}, variance) + constants[1]);
          g_[j] = mean + sd * noise(block[x], j, draw);
        }
        set_frequencies<kComplements>();
        if (mixes_) {
          Doubles log_rate = *constants++;
          for (int c = 0; c < model_.clones.columns(); ++c) {
            log_rate += *constants++ * (design[c] - model_.clones.centre[c]);
          }
          to_carriers<kComplements>(rate_of(log_rate));
        }
        take(block[x], draw, std::min(kLanes, draws - draw), inside_.data(), outside_.data());
      }
    }
  }

 private:
  // From the field values g to each label's frequency, and perhaps its complement.
  template <bool kComplements>
  HAPLOFIELD_INLINE void set_frequencies() {
    model_.basis.odds(g_.data(), odds_.data());
    const auto total = [&](const std::vector<int>& haplotypes) {
      Doubles found{};
      for (const int h : haplotypes) found += odds_[h];
      return found;
    };
    Doubles all{};
    for (const Doubles& odds : odds_) all += odds;
    const Doubles scale = 1 / all;
    for (int label = 0; label < request_.labels.size(); ++label) {
      inside_[label] = min(broadcast(1), total(request_.labels.members(label)) * scale);
      if (kComplements) outside_[label] = min(broadcast(1), total(others_[label]) * scale);
    }
  }

  template <bool kComplements>
  void to_carriers(Doubles rate) {
    for (int label = 0; label < request_.labels.size(); ++label) {
      const Carriers<Doubles> found(inside_[label],
                                    kComplements ? outside_[label] : 1 - inside_[label], rate);
      inside_[label] = min(broadcast(1), found.share);
      outside_[label] = min(broadcast(1), found.rest);
    }
  }

  const Request& request_;
  const Model& model_;
  const bool smooth_, mixes_;
  std::unique_ptr<Rule::Worker> worker_;
  std::unique_ptr<Batch> batch_;
  int first_ = 0;
  Laws laws_;
  // For each vector of draws: each field's s², nugget and coefficients. Then, if it mixes, the part
  // of log λ that is the same everywhere, and its coefficients.
  std::vector<Doubles> constants_;
  std::vector<Doubles> g_, odds_, inside_, outside_;
  std::vector<std::vector<int>> others_;  // (label): the haplotypes that it does not hold
};

void check(const Request& request) {
  require(!request.draws.empty(), "there must be a draw");
  require(request.labels.haplotypes() == request.model.basis.haplotypes(),
          "the labels do not fit the model");
}

}  // namespace

void predict(const Request& request, const double* noise, bool smooth, double* prevalence,
             double* complement) {
  check(request);
  const std::vector<Block> blocks = request.rule.blocks();
  const int count = int(blocks.size()), fields = request.model.fields(),
            labels = request.labels.size();
  const auto batches = split(request, count < request.threads ? request.threads : 1);
  const std::size_t draws = request.draws.size();
  const auto task = [&](Drawer& drawer, int i) {
    const int first = batches[i / count].first, size = batches[i / count].second;
    drawer.start(first, size);
    const auto normals = [&](int, int field, int draw) {
      Doubles v{};
      for (int l = 0; l < kLanes; ++l)
        v[l] = noise[std::size_t(first + std::min(draw + l, size - 1)) * fields + field];
      return v;
    };
    const auto write = [&](int place, int draw, int lanes, const Doubles* inside,
                           const Doubles* outside) {
      for (int label = 0; label < labels; ++label) {
        const std::size_t at = (std::size_t(place) * labels + label) * draws + first + draw;
        for (int l = 0; l < lanes; ++l)
          prevalence[at + l] = inside[label][l], complement[at + l] = outside[label][l];
      }
    };
    drawer.run<true>(blocks[i % count], normals, write);
  };
  parallel_for(
      int(batches.size()) * count, request.threads, request.interrupt,
      [&] { return Drawer(request, smooth); }, task);
}

void joint_sums(const Request& request, const Joint& joint, double* sums) {
  check(request);
  const Sequence& sequence = joint.sequence;
  sequence.check();
  require(std::all_of(joint.group, joint.group + sequence.places,
                      [&](int i) { return i >= 0 && i < joint.groups; }),
          "a group is out of range");
  const std::vector<Block> blocks = request.rule.blocks();
  const auto batches = split(request, request.threads);
  const std::size_t draws = request.draws.size(), labels = request.labels.size(),
                    years = sequence.years;
  std::fill_n(sums, joint.groups * years * labels * draws, 0.0);
  const auto task = [&](auto& workspace, int i) {
    Drawer& drawer = workspace.first;
    Residuals& residuals = workspace.second;
    const int first = batches[i].first, size = batches[i].second;
    drawer.start(first, size);
    residuals.simulate(sequence, joint.weights, joint.key, joint.first_stream + first, size,
                       request.interrupt);
    const auto normals = [&](int value, int field, int draw) {
      const float* from = residuals.of(value, field) + draw;
      Doubles v{};
      for (int l = 0; l < kLanes; ++l) v[l] = from[l];
      return v;
    };
    const auto add = [&](int value, int draw, int lanes, const Doubles* inside, const Doubles*) {
      const std::size_t place = value / years, row = joint.group[place] * years + value % years;
      for (std::size_t label = 0; label < labels; ++label) {
        double* to = sums + (row * labels + label) * draws + first + draw;
        Doubles total{};
        if (lanes == kLanes)
          total = load(to);
        else
          std::memcpy(&total, to, lanes * sizeof(double));
        total += joint.weight[place] * inside[label];
        if (lanes == kLanes)
          store(to, total);
        else
          std::memcpy(to, &total, lanes * sizeof(double));
      }
    };
    for (const Block& block : blocks) drawer.run<false>(block, normals, add);
  };
  parallel_for(
      int(batches.size()), request.threads, request.interrupt,
      [&] { return std::pair(Drawer(request, true), Residuals()); }, task);
}

}  // namespace haplofield::prediction
