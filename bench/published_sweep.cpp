// The seconds that one sweep of the published kernel takes, for one θ-particle with 20 inner
// particles, k = 20, the adaptive lag, and a third of the pools on each proposal.
//
//   pools      at 250 pools, then at 2,500
//   fields     at J = 7, then at 63
//   threads    on the wall clock, over 32 particles: with one thread, then with two
//   size N     at N pools, then the peak memory of the process in bytes
#include <sys/resource.h>

#include <cstdio>
#include <string>

#include "examples.hpp"
#include "haplofield/published/mutation.hpp"
#include "stopwatch.hpp"

using namespace haplofield;
using namespace haplofield::published;

namespace {

constexpr int kSweeps = 20;  // as in a typical stage, which also factors each particle once

class Study {
 public:
  Study(int pools, int markers)
      : model_(examples::model(pools, markers, 20, random_)),
        theta_(model_, random_),
        roots_(16 * model_.fields()),
        scales_(MeanMala::size(model_), 0.5 / std::sqrt(pools)),
        spreads_(std::size_t(pools) * model_.fields(), 0.25 / model_.fields()) {
    for (std::size_t i = 0; i < roots_.size(); ++i)
      roots_[i] = (i % 16 % 5 == 0) / std::sqrt(pools);
    for (int d = 0; d < pools; ++d) kinds_.push_back(d % 3);
  }

  void mutate(int particles = 1, int threads = 1) const {
    const Plan plan{0.1,           kSweeps,        false,
                    roots_.data(), scales_.data(), {kinds_.data(), spreads_.data()}};
    const Interrupt interrupt;
    parallel_for(
        particles, threads, interrupt,
        [&] { return Mutation(model_, theta_.eta.data(), 20, false, interrupt); },
        [&](Mutation& mutation, int n) {
          examples::Theta theta = theta_;
          Random random(2, n);
          std::vector<double> eta(model_.fields()), moved(model_.pools());
          double mean;
          mutation(theta.view(), plan, random, {eta.data(), &mean, moved.data(), nullptr});
        });
  }

 private:
  Random random_{1, 0};
  Model model_;
  examples::Theta theta_;
  std::vector<double> roots_, scales_, spreads_;
  std::vector<int> kinds_;
};

void compare(const Study& a, const Study& b) {
  const auto best = bench::best_of(3, [&] { a.mutate(2); }, [&] { b.mutate(2); });
  std::printf("%g %g\n", best.first / 2 / kSweeps, best.second / 2 / kSweeps);
}

double peak_bytes() {
  rusage usage;
  getrusage(RUSAGE_SELF, &usage);
#ifdef __APPLE__
  return double(usage.ru_maxrss);
#else
  return 1024.0 * double(usage.ru_maxrss);
#endif
}

}  // namespace

int main(int argc, char** argv) {
  const std::string mode = argc > 1 ? argv[1] : "";
  if (mode == "pools") {
    compare(Study(250, 3), Study(2500, 3));
  } else if (mode == "fields") {
    compare(Study(250, 3), Study(250, 6));
  } else if (mode == "threads") {
    const Study study(250, 3);
    const auto best = bench::best_of(
        3, [&] { study.mutate(32, 1); }, [&] { study.mutate(32, 2); }, CLOCK_MONOTONIC);
    std::printf("%g %g\n", best.first / 32 / kSweeps, best.second / 32 / kSweeps);
  } else if (mode == "size" && argc == 3 && std::atoi(argv[2]) > 0) {
    const Study study(std::atoi(argv[2]), 3);
    const double taken = bench::seconds([&] { study.mutate(); });
    std::printf("%g %g\n", taken / kSweeps, peak_bytes());
  } else {
    std::fprintf(stderr, "usage: %s pools | fields | threads | size N\n", argv[0]);
    return 2;
  }
}
