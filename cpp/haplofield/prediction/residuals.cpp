#include "haplofield/prediction/residuals.hpp"

#include <algorithm>

#include "haplofield/neighbors.hpp"
#include "haplofield/prediction/kriging.hpp"
#include "haplofield/require.hpp"

namespace haplofield::prediction {

namespace {

constexpr int kMostRows = 4096;
constexpr int kCandidatesForPoint = 3;
constexpr int kPilotDraws = 2048, kPilotDrawsAtOnce = 256;

int earlier_count(const Sequence& sequence, int place) {
  const int* first = sequence.earlier + std::size_t(place) * sequence.m;
  return int(std::find(first, first + sequence.m, -1) - first);
}

// Calls body(b, the value that it multiplies) for all that a value is conditioned on, and returns
// the weight of its own noise.
template <class Body>
HAPLOFIELD_INLINE float for_each_weight(const Sequence& sequence, const float* weights, int place,
                                        int year, Body body) {
  const int years = sequence.years;
  const float* b = weights + (std::size_t(place) * years + year) * sequence.width();
  for (int i = 0, count = earlier_count(sequence, place); i < count; ++i) {
    const std::size_t other = sequence.earlier[std::size_t(place) * sequence.m + i];
    for (int y = 0; y < years; ++y) body(b[i * years + y], other * years + y);
  }
  b += sequence.m * years;
  for (int y = 0; y < year; ++y) body(b[y], std::size_t(place) * years + y);
  return b[year];
}

// With L Lᵀ the covariance of the rows, b = L⁻ᵀ (row r of L) on those before r, and b_rr = L_rr.
void weigh_place(const Sequence& sequence, const std::vector<Site>& sites, const Points& points,
                 const SiteTree& tree, const Kernel& kernel, int most, int place, float* weights) {
  const int years = sequence.years, count = earlier_count(sequence, place);
  const Site* own = &sites[std::size_t(place) * years];
  Selection selection;
  selection.most = most;
  selection.targets.assign(own, own + years);
  std::vector<SiteTree::Rank> near;
  tree.nearest(own[years / 2], kCandidatesForPoint * most, points.size(), near);
  for (const auto& one : near) selection.add(points, one.second);
  const std::vector<int> chosen = select(kernel, selection);

  std::vector<Site> rows;
  for (const int c : chosen) rows.push_back(selection.candidates[c]);
  for (int i = 0; i <= count; ++i) {
    const std::size_t other =
        i < count ? sequence.earlier[std::size_t(place) * sequence.m + i] : place;
    rows.insert(rows.end(), &sites[other * years], &sites[other * years] + years);
  }
  const int n = int(rows.size()), known = int(chosen.size());
  Eigen::MatrixXd root(n, n);
  for (int i = 0; i < n; ++i) {
    kernel.column(rows[i], &rows[i], n - i, &root(i, i));
    root(i, i) += kJitter + (i < known ? kernel.nugget() / selection.pools[chosen[i]] : 0);
  }
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> in_place(root);
  for (int year = 0, r = n - years; year < years; ++year, ++r) {
    const Eigen::VectorXd b =
        root.topLeftCorner(r, r).triangularView<Eigen::Lower>().transpose().solve(
            root.row(r).head(r).transpose());
    float* to = weights + (std::size_t(place) * years + year) * sequence.width();
    std::fill_n(to, sequence.width(), 0.0f);
    for (int i = 0; i < count * years; ++i) to[i] = float(b[known + i]);
    for (int y = 0; y < year; ++y) to[sequence.m * years + y] = float(b[n - years + y]);
    to[sequence.m * years + year] = float(root(r, r));
  }
}

// Entry (row, column) of a Hadamard matrix.
float walsh(int row, int column) { return __builtin_parity(row & column) ? -1.0f : 1.0f; }

// The sequence is approximate, so its variances are not quite the Gaussian process's. A pilot run
// measures them. Its noise is the rows of a Hadamard matrix, so it is exact until those run out.
// They are then used again with random signs, which leaves an error of about 1% in an sd.
void set_scales(const Sequence& sequence, const Interrupt& interrupt, float* weights) {
  constexpr int kWide = kLanesOf<Floats>;
  const std::size_t noises = sequence.apart ? sequence.years : sequence.values();
  int draws = kWide;
  while (draws < kPilotDraws && std::size_t(draws) < noises) draws *= 2;
  const int vectors = std::min(draws, kPilotDrawsAtOnce) / kWide;
  std::vector<Floats> values(sequence.values() * vectors), signs(vectors);
  std::vector<double> variances(sequence.values());
  Random random(0, 0);
  for (int first = 0; first < draws; first += vectors * kWide) {
    for (int at = 0; at < int(sequence.values()); ++at) {
      interrupt.check();
      const int year = at % sequence.years, row = (sequence.apart ? year : at) % draws;
      for (int i = 0; row == 0 && i < vectors * kWide; ++i)
        scalars(signs.data())[i] = walsh(1, random.below(2));
      Floats *e = &values[std::size_t(at) * vectors], noise{}, squares{};
      std::fill_n(e, vectors, Floats{});
      const float sd = for_each_weight(sequence, weights, at / sequence.years, year,
                                       [&](float b, std::size_t from) {
                                         for (int v = 0; v < vectors; ++v)
                                           e[v] += b * values[from * vectors + v];
                                       });
      for (int l = 0; l < kWide; ++l) noise[l] = sd * walsh(row, l);
      for (int v = 0; v < vectors; ++v) {
        e[v] += noise * signs[v] * walsh(row, first + v * kWide);
        squares += square(e[v]);
      }
      variances[at] += sum(squares) / draws;
    }
  }
  for (std::size_t at = 0; at < variances.size(); ++at) {
    weights[(at + 1) * sequence.width() - 1] = float(1 / std::sqrt(variances[at]));
  }
}

}  // namespace

void Sequence::check() const {
  require(years >= 1, "there must be a year");
  require((m + std::size_t{1}) * years <= kMostRows, "too many neighbors");
  for (int place = 0; place < places; ++place) {
    const int* first = earlier + std::size_t(place) * m;
    require(std::all_of(first, first + earlier_count(*this, place),
                        [=](int i) { return i >= 0 && i < place; }),
            "neighbors must be earlier places");
  }
}

void residual_weights(const Sequence& sequence, const std::vector<Site>& sites, const Tiles& tiles,
                      const double* eta, int points, int threads, const Interrupt& interrupt,
                      float* weights) {
  sequence.check();
  require(sites.size() == sequence.values() && points >= 0, "the sites do not fit");
  Kernel kernel = tiles.kernel();
  kernel.eta = kernel.covariance.lone(eta);
  const SiteTree tree(tiles.points().sites, kernel.scales);
  parallel_for(
      sequence.places, threads, interrupt, [] { return 0; },
      [&](int, int place) {
        weigh_place(sequence, sites, tiles.points(), tree, kernel, points, place, weights);
      });
  set_scales(sequence, interrupt, weights);
}

void Residuals::simulate(const Sequence& sequence, const std::vector<const float*>& weights,
                         std::uint64_t key, int first_stream, int draws,
                         const Interrupt& interrupt) {
  fields_ = weights.size(), width_ = vectors_for<Floats>(draws);
  const std::size_t width = width_, row = fields_ * width, years = sequence.years;
  values_.resize(sequence.values() * row);
  std::vector<Random> random;
  for (int draw = 0; draw < draws; ++draw) random.emplace_back(key, first_stream + draw);
  std::vector<Floats> noise(years * row);
  for (int place = 0; place < sequence.places; ++place) {
    interrupt.check();
    for (int draw = 0; draw < draws && (place == 0 || !sequence.apart); ++draw) {
      for (std::size_t i = 0; i < years * fields_; ++i) {
        scalars(&noise[i * width])[draw] = float(random[draw].normal());
      }
    }
    for (std::size_t i = 0; i < years * fields_; ++i) {
      const std::size_t field = i % fields_;
      Floats* __restrict e = &values_[place * years * row + i * width];
      std::fill_n(e, width, Floats{});
      const float sd = for_each_weight(sequence, weights[field], place, int(i / fields_),
                                       [&](float b, std::size_t from) {
                                         const Floats* known = &values_[from * row + field * width];
                                         for (std::size_t v = 0; v < width; ++v)
                                           e[v] += b * known[v];
                                       });
      for (std::size_t v = 0; v < width; ++v) e[v] += sd * noise[i * width + v];
    }
  }
  for (std::size_t i = 0; i < sequence.values() * fields_; ++i) {
    const float scale = weights[i % fields_][(i / fields_ + 1) * sequence.width() - 1];
    for (std::size_t v = 0; v < width; ++v) values_[i * width + v] *= scale;
  }
}

}  // namespace haplofield::prediction
