#include "haplofield/published/pgas.hpp"

#include <algorithm>
#include <numeric>

#include "haplofield/published/mgrad.hpp"

namespace haplofield::published {

Pgas::Pgas(const Graph& graph, int fields, int particles, bool exact_ancestors,
           const Interrupt& interrupt)
    : interrupt_(interrupt),
      pools_(graph.pools()),
      fields_(fields),
      batches_(vectors_for(fields)),
      stride_(batches_ * kLanes),
      particles_(particles),
      groups_(vectors_for(particles)),
      lineages_(pools_, batches_, particles),
      future_(graph, batches_, particles, exact_ancestors),
      curved_(pools_, fields, particles),
      weights_(particles),
      ancestors_(groups_ * kLanes),
      reference_(std::size_t(batches_) * pools_),
      reference_slopes_(std::size_t(fields) * pools_),
      pool_slopes_(fields),
      means_(std::size_t(groups_) * stride_),
      deviations_(means_.size()),
      values_(means_.size()),
      slopes_(means_.size()),
      noise_((groups_ * fields + 3) / 4 * 4),
      log_weights_(groups_) {}

void Pgas::measure_dominance(double temperature, double* dominance) const {
  for (int d = 0; d < pools_; ++d) {
    const double *gap = scalars(future_.common_gap(d)), *precision = scalars(future_.precision(d));
    double data = 0, prior = 0;
    for (int j = 0; j < fields_; ++j) {
      data += square(temperature * reference_slopes_[std::size_t(j) * pools_ + d]);
      prior += square(gap[j] * precision[j]);
    }
    dominance[d] = data / prior;
  }
}

void Pgas::inherit_gaps(const Doubles* gaps) {
  for (int g = 0; g < groups_; ++g) {
    for (int b = 0; b < batches_; ++b) {
      Doubles tile[kLanes];
      for (int n = 0; n < kLanes; ++n) tile[n] = gaps[ancestors_[g * kLanes + n] * batches_ + b];
      transpose(tile);
      for (int j = 0; j < kLanes; ++j) means_[g * stride_ + b * kLanes + j] = tile[j];
    }
  }
}

// Each proposal is Normal((1 - h) m + h u, variance), with u drawn around the reference.
void Pgas::propose(int pool, Proposal kind, const double* spreads, double temperature,
                   Random& random) {
  const Doubles* noise = noise_.data();
  const double* precision = scalars(future_.precision(pool));
  const int groups = groups_, stride = stride_;
  for (int j = 0; j < fields_; ++j) {
    const double r = spreads[j];
    double h = 0, u = 0;
    if (kind != kBootstrap) {
      h = kind == kMgrad ? 1 / (1 + r * precision[j]) : 1;
      u = std::sqrt(r) * random.normal();
      if (kind == kMgrad) u += r * temperature * reference_slopes_[std::size_t(j) * pools_ + pool];
    }
    const double sd = std::sqrt(kind == kBootstrap ? 1 / precision[j] : h * r);
    for (int g = 0, i = j; g < groups; ++g, i += stride) {
      Doubles x = (1 - h) * means_[i] + h * u + sd * *noise++;
      if (g == 0) x = lane_numbers() == 0 ? Doubles{} : x;
      deviations_[i] = x;
    }
  }
}

void Pgas::propose_curved(int pool, const Curvature& curvature, double temperature,
                          Random& random) {
  for (int j = 0; j < fields_; ++j) {
    pool_slopes_[j] = temperature * reference_slopes_[std::size_t(j) * pools_ + pool];
  }
  curved_.look_at(pool, curvature, future_);
  curved_.propose(means_.data(), pool_slopes_.data(), noise_.data(), random, deviations_.data());
}

// From the deviations: the values of f, and stored (particle, batch) for the histories.
void Pgas::record(int pool, Doubles* stored) {
  const int stride = stride_;
  for (int g = 0; g < groups_; ++g) {
    for (int j = 0; j < fields_; ++j) {
      values_[g * stride + j] =
          reference_[j / kLanes * pools_ + pool][j % kLanes] + deviations_[g * stride + j];
    }
    for (int b = 0; b < batches_; ++b) {
      Doubles tile[kLanes];
      for (int j = 0; j < kLanes; ++j) tile[j] = deviations_[g * stride + b * kLanes + j];
      transpose(tile);
      for (int n = 0; n < kLanes; ++n) stored[(g * kLanes + n) * batches_ + b] = tile[n];
    }
  }
}

void Pgas::weigh(int pool, Proposal kind, const double* spreads, double temperature,
                 PoolLikelihood& likelihood) {
  Doubles* log_weights = log_weights_.data();
  likelihood.at_pool(pool, groups_, stride_, values_.data(), log_weights,
                     kind == kMgrad ? slopes_.data() : nullptr);
  const double* precision = scalars(future_.precision(pool));
  for (int g = 0; g < groups_; ++g) {
    Doubles prior{};
    for (int j = 0, i = g * stride_; kind != kBootstrap && j < fields_; ++j, ++i) {
      prior += precision[j] * square(deviations_[i] - means_[i]);
    }
    log_weights[g] = temperature * log_weights[g] - 0.5 * prior;
  }
  if (!spreads) curved_.add_weights(means_.data(), slopes_.data(), temperature, log_weights);
  for (int j = 0; spreads && kind == kMgrad && j < fields_; ++j) {
    add_mgrad_weights({&deviations_[j], &means_[j], &slopes_[j], stride_}, particles_,
                      1 / (1 + spreads[j] * precision[j]), spreads[j], temperature, log_weights);
  }
  weights_.assign(log_weights);
}

void Pgas::sweep(const Factor* factors, PoolLikelihood& likelihood, double temperature,
                 const FieldProposals& proposals, Random& random, double* f, double* moved,
                 double* dominance) {
  for (int b = 0; b < batches_; ++b) load_batch(f, fields_, pools_, b, &reference_[b * pools_]);
  lineages_.restart();
  future_.restart(factors, reference_.data());
  const Curvature* curvature = proposals.curvature;
  if (dominance || curvature || std::count(proposals.kinds, proposals.kinds + pools_, kMgrad) > 0) {
    likelihood.gradient(f, reference_slopes_.data());
  }
  if (dominance) measure_dominance(temperature, dominance);

  const auto write = [&](int pool, int particle) {
    if (lineages_.origin(pool, particle) == 0) return false;
    const double* x = scalars(lineages_.deviation(pool, particle));
    for (int j = 0; j < fields_; ++j) f[std::size_t(j) * pools_ + pool] += x[j];
    moved[pool] += 1;
    return true;
  };

  Normals normals(random);
  std::iota(ancestors_.begin(), ancestors_.end(), 0);
  for (int d = 0; d < pools_; ++d) {
    interrupt_.check();
    const Doubles* gaps = future_.look_at(d, lineages_);
    if (d > 0) {
      const int first =
          future_.ancestor_weights(d, lineages_, weights_, log_weights_.data()).draw(random);
      weights_.resample_given(first, random, ancestors_.data());
    }
    inherit_gaps(gaps);
    Doubles* stored = lineages_.extend(d, ancestors_.data());
    for (int e = lineages_.settled(); e < d && lineages_.settle_next(); ++e) {
      if (write(e, 0)) future_.settle(e, lineages_.deviation(e, 0));
    }
    const auto kind = curvature ? kMgrad : static_cast<Proposal>(proposals.kinds[d]);
    const double* spreads = curvature ? nullptr : proposals.spreads + std::size_t(d) * fields_;
    normals.fill(static_cast<int>(noise_.size()), noise_.data());
    if (curvature) {
      propose_curved(d, *curvature, temperature, random);
    } else {
      propose(d, kind, spreads, temperature, random);
    }
    record(d, stored);
    weigh(d, kind, spreads, temperature, likelihood);
    future_.advance(d, lineages_, ancestors_.data());
  }
  const int chosen = weights_.draw(random);
  for (int d = lineages_.settled(); d < pools_; ++d) write(d, chosen);
}

}  // namespace haplofield::published
