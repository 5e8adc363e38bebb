// Timing for the benchmarks.
#pragma once

#include <algorithm>
#include <cmath>
#include <ctime>

namespace bench {

// The seconds that body() takes: of this thread's CPU time, unless another clock is named.
template <class Body>
double seconds(Body body, clockid_t clock = CLOCK_THREAD_CPUTIME_ID) {
  timespec start, end;
  clock_gettime(clock, &start);
  body();
  clock_gettime(clock, &end);
  return double(end.tv_sec - start.tv_sec) + 1e-9 * double(end.tv_nsec - start.tv_nsec);
}

struct Pair {
  double first = INFINITY, second = INFINITY;
};

// The least of several timings of each. They take turns, so that both meet the same machine.
template <class First, class Second>
Pair best_of(int turns, First first, Second second, clockid_t clock = CLOCK_THREAD_CPUTIME_ID) {
  Pair best;
  for (int turn = 0; turn < turns; ++turn) {
    best.first = std::min(best.first, seconds(first, clock));
    best.second = std::min(best.second, seconds(second, clock));
  }
  return best;
}

}  // namespace bench
