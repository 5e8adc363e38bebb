#include "haplofield/joint.hpp"

#include <algorithm>
#include <cstddef>

#include "haplofield/ldl.hpp"
#include "haplofield/nngp.hpp"
#include "haplofield/require.hpp"

namespace haplofield {

namespace {

constexpr double kJitter = 1e-10;  // on the diagonal, for points that coincide
constexpr int kMostRows = 4096;

int earlier_count(const JointInput& in, int point) {
  const int* first = in.earlier + std::size_t(point) * in.m;
  return int(std::find(first, first + in.m, -1) - first);
}

// For each point, d/S between its places: its pools, its earlier points and itself, packed.
class Distances {
 public:
  Distances(const Graph& graph, const JointInput& in, int threads, const Interrupt& interrupt)
      : stride_(packed(in.k + in.m + 1)), table_(stride_ * in.points.size()) {
    const auto fill = [&](std::vector<const Site*>& sites, int point) {
      sites.clear();
      for (int i = 0; i < in.k; ++i) {
        sites.push_back(&graph.site(in.pools[std::size_t(point) * in.k + i]));
      }
      for (int i = 0, count = earlier_count(in, point); i < count; ++i) {
        sites.push_back(&in.points[in.earlier[std::size_t(point) * in.m + i]]);
      }
      sites.push_back(&in.points[point]);
      float* to = table_.data() + stride_ * point;
      for (std::size_t i = 0; i < sites.size(); ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
          *to++ = float(graph.scales().space_between(*sites[i], *sites[j]));
        }
      }
    };
    parallel_for(
        int(in.points.size()), threads, interrupt, [] { return std::vector<const Site*>(); }, fill);
  }

  const float* of(int point) const { return table_.data() + stride_ * point; }

 private:
  std::size_t stride_;
  std::vector<float> table_;
};

// One thread's working memory. It makes kLanes draws at a time.
class Worker {
 public:
  Worker(const Model& model, const JointInput& in, const Distances& distances, double* sums)
      : model_(model),
        in_(in),
        distances_(distances),
        sums_(sums),
        fields_(model.fields()),
        years_(int(in.years.size())),
        most_rows_(in.k + (in.m + 1) * years_),
        values_((model.pools() + in.points.size() * years_) * fields_),
        coefficients_(fields_ * model.coefficients()),
        totals_(std::size_t(in.groups) * years_ * in.labels.size()),
        rows_(most_rows_),
        separations_(packed(most_rows_)),
        matrix_(packed(padded_size(most_rows_)), broadcast(1)),
        ldl_(most_rows_),
        weights_(most_rows_),
        noise_(years_ * fields_),
        g_(fields_),
        odds_(model.basis.haplotypes()) {}

  void run(int first_draw) {
    const int lanes = std::min(kLanes, int(in_.particles.size()) - first_draw);
    load_particles(first_draw, lanes);
    std::fill(totals_.begin(), totals_.end(), Doubles{});
    for (int point = 0; point < int(in_.points.size()); ++point) {
      const int rows = list_rows(point);
      if (point == 0 || !in_.apart) draw_noise();
      for (int first = 0, last; first < fields_; first = last) {
        for (last = first + 1; last < fields_ && in_.like_previous[last];) ++last;
        factor(rows, eta_[first]);
        for (int year = 0; year < years_; ++year) draw(rows - years_ + year, year, first, last);
      }
      for (int year = 0; year < years_; ++year) add(point, year, rows_[rows - years_ + year].f);
    }
    for (int l = 0; l < lanes; ++l) {
      double* to = sums_ + (first_draw + l) * totals_.size();
      for (const Doubles& total : totals_) *to++ = total[l];
    }
  }

 private:
  struct Row {
    int place;  // among the point's places, as in Distances
    double year;
    Doubles* f;  // (field)
  };

  void load_particles(int first_draw, int lanes) {
    const Particle* particles[kLanes];
    random_.clear();
    for (int l = 0; l < kLanes; ++l) {
      particles[l] = &in_.particles[first_draw + std::min(l, lanes - 1)];
      random_.emplace_back(in_.key, in_.first_stream + first_draw + l);
    }
    const auto gather = [&](double* Particle::* array, std::size_t index) {
      Doubles v{};
      for (int l = 0; l < kLanes; ++l) v[l] = (particles[l]->*array)[index];
      return v;
    };
    eta_.clear();
    for (int j = 0; j < fields_; ++j) {
      eta_.emplace_back();
      for (int i = 0; i < model_.parameters(); ++i)
        eta_[j][i] = gather(&Particle::eta, model_.parameters() * j + i);
      for (std::size_t pool = 0, pools = model_.pools(); pool < pools; ++pool) {
        values_[pool * fields_ + j] = gather(&Particle::f, j * pools + pool);
      }
    }
    for (std::size_t i = 0; i < coefficients_.size(); ++i) {
      coefficients_[i] = gather(&Particle::coefficients, i);
    }
  }

  // Fills rows_ and separations_, and returns the number of rows.
  int list_rows(int point) {
    int rows = 0;
    for (; rows < in_.k; ++rows) {
      const int pool = in_.pools[std::size_t(point) * in_.k + rows];
      rows_[rows] = {rows, model_.graph.site(pool).year, &values_[std::size_t(pool) * fields_]};
    }
    for (int i = 0, count = earlier_count(in_, point); i <= count; ++i) {
      const std::size_t other = i < count ? in_.earlier[std::size_t(point) * in_.m + i] : point;
      for (int year = 0; year < years_; ++year) {
        rows_[rows++] = {in_.k + i, in_.years[year],
                         &values_[(model_.pools() + other * years_ + year) * fields_]};
      }
    }
    Separation* to = separations_.data();
    for (int i = 0; i < rows; ++i) {
      const float* space = distances_.of(point) + packed(rows_[i].place);
      for (int j = 0; j <= i; ++j) {
        *to++ = model_.graph.scales().between(space[rows_[j].place], rows_[i].year, rows_[j].year);
      }
      to[-1].same_pool = i < in_.k;
    }
    return rows;
  }

  void factor(int rows, const Eta& eta) {
    model_.graph.covariance().fill(eta, separations_.data(), packed(rows), matrix_.data());
    for (int i = 0; i < rows; ++i) matrix_[packed(i) + i] += kJitter;
    ldl_.factor(rows, [entries = matrix_.data()](int p) { return entries[p]; });
  }

  void draw_noise() {
    for (Doubles& noise : noise_) {
      for (int l = 0; l < kLanes; ++l) noise[l] = random_[l].normal();
    }
  }

  // The value in one row of the fields from `first` up to `last`.
  void draw(int row, int year, int first, int last) {
    if (row > 0) ldl_.solve_upper(row, ldl_.row(row), weights_.data());
    const Doubles sd = vsqrt(max(ldl_.pivot(row), Doubles{}));
    Doubles* __restrict f = rows_[row].f;
    for (int j = first; j < last; ++j) f[j] = eta_[j][0] * sd * noise_[year * fields_ + j];
    for (int i = 0; i < row; ++i) {
      const Doubles weight = weights_[i], *known = rows_[i].f;
      for (int j = first; j < last; ++j) f[j] += weight * known[j];
    }
  }

  // Adds a point's prevalences to its group's.
  void add(int point, int year, const Doubles* f) {
    const int columns = model_.coefficients();
    const double* design = in_.design + (std::size_t(point) * years_ + year) * columns;
    for (int j = 0; j < fields_; ++j) {
      g_[j] = f[j];
      for (int c = 0; c < columns; ++c) g_[j] += coefficients_[j * columns + c] * design[c];
    }
    model_.basis.odds(g_.data(), odds_.data());
    Doubles all{};
    for (const Doubles& odds : odds_) all += odds;
    const Doubles scale = in_.weight[point] / all;
    Doubles* total =
        totals_.data() + (std::size_t(in_.group[point]) * years_ + year) * in_.labels.size();
    for (const auto& label : in_.labels) {
      Doubles inside{};
      for (const int h : label) inside += odds_[h];
      *total++ += inside * scale;
    }
  }

  const Model& model_;
  const JointInput& in_;
  const Distances& distances_;
  double* sums_;
  const int fields_, years_, most_rows_;

  std::vector<Random> random_;   // (lane)
  std::vector<Eta> eta_;         // (field)
  std::vector<Doubles> values_;  // f: (pool, field), then (point, year, field)
  std::vector<Doubles> coefficients_, totals_;
  std::vector<Row> rows_;
  std::vector<Separation> separations_;  // packed (row, row)
  std::vector<Doubles> matrix_;
  Ldl ldl_;
  std::vector<Doubles> weights_, noise_, g_, odds_;
};

void check(const Model& model, const JointInput& in) {
  const auto below = [](const int* first, std::size_t count, int limit) {
    return std::all_of(first, first + count, [=](int i) { return i >= 0 && i < limit; });
  };
  const std::size_t points = in.points.size();
  require(!in.years.empty(), "there must be a year");
  require(in.k + (in.m + std::size_t{1}) * in.years.size() <= kMostRows, "too many neighbors");
  require(below(in.pools, points * in.k, model.pools()), "neighbors must be pools");
  require(below(in.group, points, in.groups), "a group is out of range");
  for (int point = 0; point < int(points); ++point) {
    require(below(in.earlier + std::size_t(point) * in.m, earlier_count(in, point), point),
            "neighbors must be earlier points");
  }
  for (const auto& label : in.labels) {
    require(below(label.data(), label.size(), model.basis.haplotypes()),
            "a haplotype is out of range");
  }
}

}  // namespace

void joint_sums(const Model& model, const JointInput& input, int threads,
                const Interrupt& interrupt, double* sums) {
  check(model, input);
  const Distances distances(model.graph, input, threads, interrupt);
  parallel_for(
      vectors_for(int(input.particles.size())), threads, interrupt,
      [&] { return Worker(model, input, distances, sums); },
      [](Worker& worker, int bundle) { worker.run(bundle * kLanes); });
}

}  // namespace haplofield
