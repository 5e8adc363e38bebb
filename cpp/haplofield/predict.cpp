#include "haplofield/predict.hpp"

#include <algorithm>
#include <cstddef>

#include "haplofield/ldl.hpp"
#include "haplofield/nngp.hpp"
#include "haplofield/require.hpp"

namespace haplofield {

namespace {

constexpr int kTogether = 4;  // places solved at once, to share loads of L and hide latency
constexpr int kMostPlaces = 16 * kTogether;
constexpr int kMostParticles = 512;

// Places with the same neighbours, and a range of the particles.
struct Task {
  int first_place, places, first_particle, last_particle;
};

std::vector<Task> split_into_tasks(const PredictionInput& in) {
  const int places = int(in.places.size()), particles = int(in.particles.size());
  const auto row = [&](int place) { return in.neighbors + std::size_t(place) * in.k; };
  std::vector<Task> tasks;
  for (int first = 0, n; first < places; first += n) {
    for (n = 1; n < kMostPlaces && first + n < places; ++n) {
      if (!std::equal(row(first), row(first) + in.k, row(first + n))) break;
    }
    for (int p = 0; p < particles; p += kMostParticles) {
      tasks.push_back({first, n, p, std::min(particles, p + kMostParticles)});
    }
  }
  return tasks;
}

// One thread's working memory.
class Worker {
 public:
  Worker(const Model& model, const PredictionInput& in, double* prevalence, double* complement)
      : model_(model),
        in_(in),
        prevalence_(prevalence),
        complement_(complement),
        among_(packed(in.k)),
        between_(kMostPlaces * (in.k + 1)),
        matrix_(packed(padded_size(in.k))),
        ldl_(in.k),
        z_(in.k),
        w_(kTogether * (in.k + 1)),
        mean_(kMostPlaces * model.fields()),
        sd_(kMostPlaces * model.fields()),
        noise_(model.fields()),
        g_(model.fields()),
        odds_(model.basis.haplotypes()) {
    for (int i = in.k; i < padded_size(in.k); ++i) matrix_[packed(i) + i] = broadcast(1);
  }

  void run(const Task& task) {
    task_ = task;
    neighbors_ = in_.neighbors + std::size_t(task.first_place) * in_.k;
    measure_distances();
    for (int p = task.first_particle; p < task.last_particle; p += kLanes) {
      const int lanes = std::min(kLanes, task.last_particle - p);
      for (int l = 0; l < kLanes; ++l) particles_[l] = &in_.particles[p + std::min(l, lanes - 1)];
      for (int field = 0; field < model_.fields(); ++field) condition(field);
      for (int draw = p; draw < in_.draws; draw += int(in_.particles.size())) {
        write_draws(draw, std::min(lanes, in_.draws - draw));
      }
    }
  }

 private:
  Doubles gather(double* Particle::* array, std::size_t index) const {
    Doubles v{};
    for (int l = 0; l < kLanes; ++l) v[l] = (particles_[l]->*array)[index];
    return v;
  }

  void measure_distances() {
    const Graph& graph = model_.graph;
    const int padded = (task_.places + kTogether - 1) / kTogether * kTogether;
    for (int i = 0; i < in_.k; ++i) {
      const Site& site = graph.site(neighbors_[i]);
      for (int j = 0; j < i; ++j) {
        among_[packed(i) + j] = graph.scales().between(site, graph.site(neighbors_[j]));
      }
      among_[packed(i) + i] = at_year(site.year, true);
    }
    for (int x = 0; x < padded; ++x) {
      const Site& place = in_.places[task_.first_place + std::min(x, task_.places - 1)];
      Separation* column = &between_[(x - x % kTogether) * (in_.k + 1) + x % kTogether];
      for (int i = 0; i < in_.k; ++i) {
        column[i * kTogether] = graph.scales().between(graph.site(neighbors_[i]), place);
      }
      column[in_.k * kTogether] = at_year(place.year, false);
    }
  }

  // Fills this field's column of mean_ and sd_: the law of g = μ + β·x + f at each place.
  void condition(int field) {
    const Covariance& covariance = model_.graph.covariance();
    Eta eta{};
    for (int i = 0; i < model_.parameters(); ++i) {
      eta[i] = gather(&Particle::eta, model_.parameters() * field + i);
    }
    const int k = in_.k, fields = model_.fields(), coefficients = model_.coefficients();

    covariance.fill(eta, among_.data(), among_.size(), matrix_.data());
    for (int i = 0; i < k; ++i) {
      z_[i] = gather(&Particle::f, std::size_t(field) * model_.pools() + neighbors_[i]);
    }
    ldl_.factor(k, [entries = matrix_.data()](int p) { return entries[p]; });
    ldl_.solve_lower(k, z_.data());

    // Over s². No sum below has two products, which a compiler could fuse differently by place.
    const Doubles nugget = in_.smooth ? Doubles{} : square(eta[1] / eta[0]);
    for (int first = 0; first < task_.places; first += kTogether) {
      Doubles mean[kTogether], explained[kTogether];
      covariance.fill(eta, between_.data() + first * (k + 1), w_.size(), w_.data());
      solve_places(mean, explained);
      for (int x = 0; x < kTogether; ++x) {
        const Doubles rest = max(Doubles{}, w_[k * kTogether + x] - explained[x]);
        mean_[(first + x) * fields + field] = mean[x];
        sd_[(first + x) * fields + field] = eta[0] * vsqrt(rest + nugget);
      }
    }
    for (int c = 0; c < coefficients; ++c) {
      const Doubles coefficient = gather(&Particle::coefficients, field * coefficients + c);
      const double* design = in_.design + std::size_t(task_.first_place) * coefficients + c;
      for (int x = 0; x < task_.places; ++x) {
        mean_[x * fields + field] += coefficient * design[x * coefficients];
      }
    }
  }

  // wᵀ D⁻¹ z and wᵀ D⁻¹ w for kTogether places, whose covariances are in w_.
  HAPLOFIELD_INLINE void solve_places(Doubles* mean, Doubles* explained) {
    const int k = in_.k;
    Doubles* w = w_.data();  // (k, place)
    for (int x = 0; x < kTogether; ++x) mean[x] = explained[x] = Doubles{};
    for (int i = 0; i < k; ++i) {
      const Doubles* l = ldl_.row(i);
      Doubles rest[kTogether];
      for (int x = 0; x < kTogether; ++x) rest[x] = w[i * kTogether + x];
      for (int m = 0; m < i; ++m) {
        for (int x = 0; x < kTogether; ++x) rest[x] -= l[m] * w[m * kTogether + x];
      }
      for (int x = 0; x < kTogether; ++x) {
        const Doubles scaled = rest[x] * ldl_.inverse_pivot(i);
        w[i * kTogether + x] = rest[x];
        mean[x] += scaled * z_[i];
        explained[x] += scaled * rest[x];
      }
    }
  }

  // Writes `lanes` draws, from `draw` on, at each place.
  void write_draws(int draw, int lanes) {
    const int fields = model_.fields();
    for (int l = 0; l < kLanes; ++l) {
      const double* noise = in_.noise + std::size_t(draw + std::min(l, lanes - 1)) * fields;
      for (int j = 0; j < fields; ++j) noise_[j][l] = noise[j];
    }
    const auto write = [lanes](double* to, Doubles v) {
      if (lanes == kLanes) return store(to, v);
      for (int l = 0; l < lanes; ++l) to[l] = v[l];
    };
    std::size_t at = std::size_t(task_.first_place) * in_.labels->size() * in_.draws + draw;
    for (int x = 0; x < task_.places; ++x) {
      for (int j = 0; j < fields; ++j) {
        g_[j] = mean_[x * fields + j] + sd_[x * fields + j] * noise_[j];
      }
      model_.basis.odds(g_.data(), odds_.data());
      for (int label = 0; label < in_.labels->size(); ++label) {
        Doubles inside{}, outside{};
        for (int h = 0; h < model_.basis.haplotypes(); ++h) {
          if (in_.labels->has(label, h)) {
            inside += odds_[h];
          } else {
            outside += odds_[h];
          }
        }
        write(prevalence_ + at, inside / (inside + outside));
        write(complement_ + at, outside / (inside + outside));
        at += in_.draws;
      }
    }
  }

  const Model& model_;
  const PredictionInput& in_;
  double *prevalence_, *complement_;

  Task task_{};
  const int* neighbors_ = nullptr;
  const Particle* particles_[kLanes] = {};
  std::vector<Separation> among_, between_;  // packed (k, k), and (places together, k + 1, place)
  std::vector<Doubles> matrix_;
  Ldl ldl_;
  std::vector<Doubles> z_, w_;
  std::vector<Doubles> mean_, sd_;  // (place, field)
  std::vector<Doubles> noise_, g_, odds_;
};

}  // namespace

void predict(const Model& model, const PredictionInput& input, int threads,
             const Interrupt& interrupt, double* prevalence, double* complement) {
  require(!input.particles.empty(), "there must be a particle");
  require(input.labels->haplotypes() == model.basis.haplotypes(), "the labels do not fit");
  require(input.k >= 0 && input.k <= std::min(model.pools(), 4096), "k is out of range");
  require(std::all_of(input.neighbors, input.neighbors + input.places.size() * input.k,
                      [&](int pool) { return pool >= 0 && pool < model.pools(); }),
          "neighbors must be pools");
  const std::vector<Task> tasks = split_into_tasks(input);
  parallel_for(
      int(tasks.size()), threads, interrupt,
      [&] { return Worker(model, input, prevalence, complement); },
      [&](Worker& worker, int i) { worker.run(tasks[i]); });
}

}  // namespace haplofield
