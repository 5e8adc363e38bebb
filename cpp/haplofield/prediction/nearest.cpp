#include "haplofield/prediction/nearest.hpp"

#include <algorithm>

#include "haplofield/ldl.hpp"
#include "haplofield/require.hpp"

namespace haplofield::prediction {

namespace {
constexpr int kTogether = 4;  // places solved at once, to share loads of L and hide latency
constexpr int kMostPlaces = 16 * kTogether;
}  // namespace

class Nearest::Solver final : public Rule::Worker {
 public:
  explicit Solver(const Nearest& rule)
      : rule_(rule),
        model_(rule.model_),
        k_(rule.k_),
        among_(packed(k_)),
        between_(kMostPlaces * (k_ + 1)),
        matrix_(packed(padded_size(k_))),
        ldl_(k_),
        z_(k_),
        w_(kTogether * (k_ + 1)) {
    for (int i = k_; i < padded_size(k_); ++i) matrix_[packed(i) + i] = broadcast(1);
  }

  void start(const Batch& batch) override { batch_ = &batch; }

  void condition(const Block& block, Laws& laws) override {
    const int places = int(block.size());
    neighbors_ = rule_.neighbors_[block[0]].data();
    measure_distances(block);
    for (int first = 0; first < batch_->particles(); first += kLanes) {
      for (int l = 0; l < kLanes; ++l) {
        particles_[l] = &batch_->distinct[std::min(first + l, batch_->particles() - 1)].particle;
      }
      for (int field = 0; field < model_.fields(); ++field) {
        const Eta eta = factor(field);
        for (int x = 0; x < places; x += kTogether) {
          Doubles mean[kTogether], explained[kTogether];
          model_.graph.covariance().fill(eta, &between_[x * (k_ + 1)], w_.size(), w_.data());
          solve_places(mean, explained);
          for (int i = 0; i < kTogether && x + i < places; ++i) {
            const std::size_t at = laws.at(x + i, field) + first;
            store(&laws.mean[at], mean[i]);
            store(&laws.variance[at], w_[k_ * kTogether + i] - explained[i]);
          }
        }
      }
    }
  }

 private:
  Doubles gather(double* Particle::* array, std::size_t index) const {
    Doubles v{};
    for (int l = 0; l < kLanes; ++l) v[l] = (particles_[l]->*array)[index];
    return v;
  }

  void measure_distances(const Block& block) {
    const Graph& graph = model_.graph;
    for (int i = 0; i < k_; ++i) {
      const Site& site = graph.site(neighbors_[i]);
      for (int j = 0; j < i; ++j) {
        among_[packed(i) + j] = graph.scales().between(site, graph.site(neighbors_[j]));
      }
      among_[packed(i) + i] = at_year(site.year, true);
    }
    const int places = int(block.size());
    for (int x = 0; x < (places + kTogether - 1) / kTogether * kTogether; ++x) {
      const Site& place = rule_.places_[block[std::min(x, places - 1)]];
      Separation* column = &between_[(x - x % kTogether) * (k_ + 1) + x % kTogether];
      for (int i = 0; i < k_; ++i) {
        column[i * kTogether] = graph.scales().between(graph.site(neighbors_[i]), place);
      }
      column[k_ * kTogether] = at_year(place.year, false);
    }
  }

  // Sets L, D and z for one field, and returns its η.
  Eta factor(int field) {
    Eta eta{};
    for (int i = 0; i < model_.parameters(); ++i) {
      eta[i] = gather(&Particle::eta, model_.parameters() * field + i);
    }
    model_.graph.covariance().fill(eta, among_.data(), among_.size(), matrix_.data());
    for (int i = 0; i < k_; ++i) {
      z_[i] = gather(&Particle::f, std::size_t(field) * model_.pools() + neighbors_[i]);
    }
    ldl_.factor(k_, [entries = matrix_.data()](int p) { return entries[p]; });
    ldl_.solve_lower(k_, z_.data());
    return eta;
  }

  // wᵀ D⁻¹ z and wᵀ D⁻¹ w for kTogether places, whose covariances are in w_. No sum has two
  // products, which a compiler could fuse differently by place.
  HAPLOFIELD_INLINE void solve_places(Doubles* mean, Doubles* explained) {
    Doubles* w = w_.data();  // (k, place)
    for (int x = 0; x < kTogether; ++x) mean[x] = explained[x] = Doubles{};
    for (int i = 0; i < k_; ++i) {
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

  const Nearest& rule_;
  const Model& model_;
  const int k_;
  const Batch* batch_ = nullptr;
  const int* neighbors_ = nullptr;
  const Particle* particles_[kLanes] = {};
  std::vector<Separation> among_, between_;  // packed (k, k), and (places together, k + 1, place)
  std::vector<Doubles> matrix_;
  Ldl ldl_;
  std::vector<Doubles> z_, w_;
};

Nearest::Nearest(const Model& model, const std::vector<Site>& places, int k, const int* neighbors)
    : model_(model), places_(places), k_(k) {
  require(k >= 0 && k <= std::min(model.pools(), 4096), "k is out of range");
  require(std::all_of(neighbors, neighbors + places.size() * k,
                      [&](int pool) { return pool >= 0 && pool < model.pools(); }),
          "neighbors must be pools");
  for (std::size_t place = 0; place < places.size(); ++place) {
    neighbors_.emplace_back(neighbors + place * k, neighbors + (place + 1) * k);
    std::sort(neighbors_.back().begin(), neighbors_.back().end());
  }
}

std::vector<Block> Nearest::blocks() const { return blocks_by_key(neighbors_, kMostPlaces); }

std::unique_ptr<Rule::Worker> Nearest::worker() const { return std::make_unique<Solver>(*this); }

}  // namespace haplofield::prediction
