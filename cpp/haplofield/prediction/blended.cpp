#include "haplofield/prediction/blended.hpp"

#include <algorithm>

#include "haplofield/prediction/kriging.hpp"

namespace haplofield::prediction {

namespace {

constexpr int kMostPlaces = 256;
constexpr int kWide = kLanesOf<Floats>;
constexpr int kTogether = 4;  // vectors of places in a solve, and places in a product
constexpr int kAcross = 2;    // vectors of columns in a product

// The particles and fields that share their weights. Its columns are (field, particle).
struct Part {
  int columns() const { return fields * particles; }

  const double* eta;
  int first_field, fields, first_particle, particles;
  int first_vector;  // in a point's row of values
};

}  // namespace

class Blended::Solver final : public Rule::Worker {
 public:
  explicit Solver(const Blended& rule)
      : rule_(rule),
        model_(rule.model_),
        points_(rule.tiles_.points()),
        kernel_(rule.tiles_.kernel()),
        row_of_(points_.size(), -1) {}

  void start(const Batch& batch) override {
    batch_ = &batch;
    values_.assign(points_.size(), {});
    parts_.clear();
    width_ = 0;
    const int fields = model_.priors.shared ? model_.fields() : 1;
    for (int first = 0, last; first < batch.particles(); first = last) {
      const double* shape = batch.distinct[first].shape;
      for (last = first; last < batch.particles() && batch.distinct[last].shape == shape;) ++last;
      for (int j = 0; j < model_.fields(); j += fields) {
        parts_.push_back({shape + j * model_.parameters(), j, fields, first, last - first, width_});
        width_ += (parts_.back().columns() + kAcross * kWide - 1) / (kAcross * kWide) * kAcross;
      }
    }
  }

  void condition(const Block& block, Laws& laws) override {
    const auto sets = rule_.tiles_.sets(rule_.positions_[block[0]].tile);
    list_rows(sets, block);
    for (const Part& part : parts_) {
      kernel_.eta = kernel_.covariance.lone(part.eta);
      set_covariances(block);
      weights_.assign((block.size() + kTogether) * rows_.size(), 0);
      for (int c = 0; c < int(sets.size()); ++c) {
        kriging_.factor(kernel_, points_, *sets[c]);
        int first = 0;
        for (const int step = kTogether * kLanes; first + step / 2 < int(block.size());
             first += step) {
          add_weights<kTogether>(block, first, c, *sets[c]);
        }
        for (; first < int(block.size()); first += kLanes)
          add_weights<1>(block, first, c, *sets[c]);
      }
      write(part, int(block.size()), laws);
    }
    for (const int point : rows_) row_of_[point] = -1;
  }

 private:
  // The rows are the points of all the sets. Also measures how far each place is from them.
  void list_rows(const std::vector<std::shared_ptr<const Tiles::Set>>& sets, const Block& block) {
    rows_.clear(), row_values_.clear(), space_.clear();
    for (const auto& set : sets) {
      for (const int point : set->points) {
        if (row_of_[point] >= 0) continue;
        row_of_[point] = int(rows_.size());
        rows_.push_back(point), row_values_.push_back(values_of(point));
      }
    }
    for (const int place : block) {
      for (const int point : rows_) {
        space_.push_back(kernel_.scales.space_between(rule_.places_[place], points_.sites[point]));
      }
    }
  }

  // The mean of f over a point's pools, in the columns of every part.
  const Floats* values_of(int point) {
    std::vector<Floats>& row = values_[point];
    if (!row.empty()) return row.data();
    row.resize(width_);
    const std::vector<int>& pools = points_.pools[point];
    for (const Part& part : parts_) {
      float* to = scalars(&row[part.first_vector]);
      for (int j = part.first_field; j < part.first_field + part.fields; ++j) {
        for (int n = part.first_particle; n < part.first_particle + part.particles; ++n) {
          const double* f = batch_->distinct[n].particle.f + std::size_t(j) * model_.pools();
          double total = 0;
          for (const int pool : pools) total += f[pool];
          *to++ = float(total / double(pools.size()));
        }
      }
    }
    return row.data();
  }

  void set_covariances(const Block& block) {
    const std::size_t n = rows_.size();
    pairs_.resize(n), covariances_.resize(block.size() * n), variances_.resize(block.size());
    for (std::size_t x = 0; x < block.size(); ++x) {
      const double year = rule_.places_[block[x]].year;
      for (std::size_t r = 0; r < n; ++r) {
        pairs_[r] = kernel_.scales.between(space_[x * n + r], year, points_.sites[rows_[r]].year);
      }
      kernel_.covariance.fill(kernel_.eta, pairs_.data(), n, &covariances_[x * n]);
      variances_[x] = kernel_.variance(year);
    }
  }

  // One corner's share of the weights and of the explained variance, for the places from `first`.
  template <int kVectors>
  void add_weights(const Block& block, int first, int corner, const Tiles::Set& set) {
    const std::size_t n = rows_.size(), lanes = kVectors * kLanes;
    const std::size_t places = std::min(lanes, block.size() - first);
    work_.assign(set.points.size() * kVectors, Doubles{});
    double* x = scalars(work_.data());
    for (std::size_t i = 0; i < set.points.size(); ++i) {
      const double* from = &covariances_[first * n + row_of_[set.points[i]]];
      for (std::size_t l = 0; l < places; ++l) x[i * lanes + l] = from[l * n];
    }
    Doubles explained[kVectors];
    kriging_.solve<kVectors>(work_.data(), explained);
    for (std::size_t l = 0; l < places; ++l) {
      const double share = rule_.positions_[block[first + l]].shares[corner];
      float* to = &weights_[(first + l) * n];
      for (std::size_t i = 0; i < set.points.size(); ++i) {
        to[row_of_[set.points[i]]] += float(share * x[i * lanes + l]);
      }
      variances_[first + l] -= share * scalars(explained)[l];
    }
  }

  // The means are weights (place, row) times values (row, column).
  void write(const Part& part, int places, Laws& laws) const {
    const std::size_t n = rows_.size();
    for (int column = 0; column < part.columns(); column += kAcross * kWide) {
      const int vector = part.first_vector + column / kWide;
      const int columns = std::min(kAcross * kWide, part.columns() - column);
      std::size_t offsets[kAcross * kWide];
      for (int i = 0; i < columns; ++i) {
        const int field = part.first_field + (column + i) / part.particles;
        offsets[i] = laws.at(0, field) + part.first_particle + (column + i) % part.particles;
      }
      for (int first = 0; first < places; first += kTogether) {
        Floats sums[kTogether][kAcross] = {};
        for (std::size_t r = 0; r < n; ++r) {
          const Floats* values = row_values_[r] + vector;
#pragma GCC unroll 4
          for (int x = 0; x < kTogether; ++x) {
            const float weight = weights_[(first + x) * n + r];
            for (int v = 0; v < kAcross; ++v) sums[x][v] += weight * values[v];
          }
        }
        float means[kTogether][kAcross * kWide];
        std::memcpy(means, sums, sizeof means);
        for (int x = first; x < std::min(places, first + kTogether); ++x) {
          for (int i = 0; i < columns; ++i) {
            laws.mean[laws.at(x, 0) + offsets[i]] = means[x - first][i];
            laws.variance[laws.at(x, 0) + offsets[i]] = variances_[x];
          }
        }
      }
    }
  }

  const Blended& rule_;
  const Model& model_;
  const Points& points_;
  Kernel kernel_;
  Kriging kriging_;

  const Batch* batch_ = nullptr;
  std::vector<Part> parts_;
  int width_ = 0;
  std::vector<std::vector<Floats>> values_;  // (point, vector), filled when first needed

  std::vector<int> rows_, row_of_;  // each row's point, and each point's row or -1
  std::vector<const Floats*> row_values_;
  std::vector<double> space_, covariances_;  // (place, row)
  std::vector<float> weights_;               // (place, row)
  std::vector<double> variances_;            // (place)
  std::vector<Separation> pairs_;
  std::vector<Doubles> work_;
};

Blended::Blended(const Model& model, const std::vector<Site>& places, const Tiles& tiles)
    : model_(model), places_(places), tiles_(tiles) {
  for (const Site& place : places) positions_.push_back(tiles.locate(place));
}

std::vector<Block> Blended::blocks() const {
  std::vector<Tiles::Index> keys;
  for (const Tiles::Position& position : positions_) keys.push_back(position.tile);
  return blocks_by_key(keys, kMostPlaces);
}

std::unique_ptr<Rule::Worker> Blended::worker() const { return std::make_unique<Solver>(*this); }

}  // namespace haplofield::prediction
