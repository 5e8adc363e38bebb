#include "haplofield/published/count_likelihood.hpp"

#include <algorithm>
#include <map>
#include <numeric>

namespace haplofield::published {

namespace {

// Adds weight × log(Γ(a + m) / Γ(a)) to values, but for a factor that multiplies products. It is
// `rising` for an m that all lanes share, which lets a small m skip Stirling's series altogether.
void add_rising(int groups, const Doubles* a, double m, double weight, Doubles* values,
                Doubles* products) {
  if (m <= 8 && m == std::floor(m)) {
    for (int i = 0; i < m; ++i) {
      for (int g = 0; g < groups; ++g) products[g] *= a[g] + double(i);
    }
  } else if (m < 8) {
    for (int g = 0; g < groups; ++g) values[g] += weight * log_rising(a[g], broadcast(m));
  } else {
    const auto stirling = [](Doubles r) {
      return r * detail::polynomial(r * r, {1.0 / 12, -1.0 / 360, 1.0 / 1260, -1.0 / 1680,
                                            1.0 / 1188, -691.0 / 360360});
    };
    const Doubles rest = broadcast(m - 8);
    for (int g = 0; g < groups; ++g) {
      values[g] += weight * (a[g] + 7.5) * log1p_ratio(rest, a[g] + 8);
    }
    for (int g = 0; g < groups; ++g) values[g] += weight * rest * (vlog(a[g] + m) - 1);
    for (int g = 0; g < groups; ++g) {
      const Doubles x = a[g] + 8, z = a[g] + m, both = 1 / (x * z), u = a[g] * (a[g] + 7);
      values[g] += weight * (stirling(x * both) - stirling(z * both));
      products[g] *= (u * (u + 6)) * ((u + 10) * (u + 12));
    }
  }
}

}  // namespace

CountLikelihood::CountLikelihood(const Model& model)
    : model_(model),
      likelihood_(model.basis, model.counts),
      grouped_(std::size_t(model.groups()) * model.fields()),
      grouped_slopes_(grouped_.size()),
      mean_(model.fields()),
      g_(model.fields()),
      rows_(model.pools()) {
  const int haplotypes = model.basis.haplotypes();
  std::map<std::pair<int, int>, std::pair<std::size_t, int>> labels;
  const auto& counts = model.counts.pools();
  for (int d = 0; d < model.pools(); ++d) {
    for (const auto* row = counts.begin(d); row != counts.end(d); ++row) {
      const int care = static_cast<int>(row->care[0]), value = static_cast<int>(row->value[0]);
      const auto [label, added] = labels.try_emplace({care, value});
      auto& [start, inside] = label->second;
      if (added) {
        start = order_.size();
        for (int h = 0; h < haplotypes; ++h) order_.push_back(h);
        const auto first = order_.end() - haplotypes;
        const auto matches = [&](int h) { return (h & care) == value; };
        inside = static_cast<int>(std::stable_partition(first, order_.end(), matches) - first);
      }
      rows_[d].push_back({row->present[0], row->absent[0], row->weight[0], start, inside});
    }
  }
}

// Likelihood::at_pool without the gradient, in short loops over the groups that keep the
// processor's pipelines full.
void CountLikelihood::beta_binomial(int pool, int groups, Doubles* values) {
  const int haplotypes = model_.basis.haplotypes();
  for (auto* v : {&scales_, &inside_, &outside_, &products_}) v->resize(groups);
  Doubles *inside = inside_.data(), *outside = outside_.data(), *products = products_.data();
  for (int g = 0; g < groups; ++g) {
    const Doubles* odds = &odds_[std::size_t(g) * haplotypes];
    scales_[g] = kappa_ / std::accumulate(odds, odds + haplotypes, Doubles{});
    values[g] = Doubles{};
  }
  for (const Row& row : rows_[pool]) {
    const int* order = &order_[row.start];
    for (int g = 0; g < groups; ++g) {
      const Doubles* odds = &odds_[std::size_t(g) * haplotypes];
      Doubles in{}, out{};
      for (int i = 0; i < row.inside; ++i) in += odds[order[i]];
      for (int i = row.inside; i < haplotypes; ++i) out += odds[order[i]];
      inside[g] = in * scales_[g], outside[g] = out * scales_[g], products[g] = broadcast(1);
    }
    add_rising(groups, inside, row.present, row.weight, values, products);
    add_rising(groups, outside, row.absent, row.weight, values, products);
    for (int g = 0; g < groups; ++g) values[g] += row.weight * vlog(products[g]);
  }
}

void CountLikelihood::gradient(const double* f, double* slopes) {
  double unused;
  grouped_values(model_, coefficients_, f, grouped_.data());
  likelihood_.with_gradient(grouped_.data(), kappa_, grouped_slopes_.data(), unused);
  const double* from = scalars(grouped_slopes_.data());
  for (int j = 0; j < model_.fields(); ++j) {
    for (int d = 0; d < model_.pools(); ++d) *slopes++ = from[model_.grouped_index(j, d)];
  }
}

void CountLikelihood::at_pool(int pool, int groups, int stride, const Doubles* f, Doubles* values,
                              Doubles* slopes) {
  const int fields = model_.fields(), columns = model_.coefficients();
  const double* x = model_.design_row(pool);
  for (int j = 0; j < fields; ++j) {
    mean_[j] = broadcast(std::inner_product(x, x + columns, coefficients_ + j * columns, 0.0));
  }
  const std::size_t haplotypes = model_.basis.haplotypes();
  const bool general = slopes || !model_.counts.overdispersed();
  odds_.resize(groups * haplotypes);
  for (int g = 0; g < groups; ++g) {
    for (int j = 0; j < fields; ++j) g_[j] = mean_[j] + f[g * stride + j];
    if (general) {
      values[g] =
          likelihood_.at_pool(pool, g_.data(), kappa_, slopes ? slopes + g * stride : nullptr);
    } else {
      Doubles* logits = &odds_[g * haplotypes];
      model_.basis.apply(g_.data(), logits);
      Doubles top = logits[0];
      for (std::size_t h = 1; h < haplotypes; ++h) top = max(top, logits[h]);
      for (std::size_t h = 0; h < haplotypes; ++h) logits[h] -= top;
    }
  }
  if (general) return;
  for (Doubles& logit : odds_) logit = vexp(logit);
  beta_binomial(pool, groups, values);
}

}  // namespace haplofield::published
