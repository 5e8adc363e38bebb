// The one OpenMP loop.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <stdexcept>
#include <thread>

#if defined(_OPENMP) && !defined(_WIN32)
#include <unistd.h>
#endif

namespace haplofield {

// A flag that another thread raises to end long work early.
class Interrupt {
 public:
  void raise() { raised_ = true; }
  void check() const {
    if (raised_) throw std::runtime_error("interrupted");
  }

 private:
  std::atomic<bool> raised_{false};
};

namespace detail {

#if defined(_OPENMP) && !defined(_WIN32)
inline const auto kFirstProcess = getpid();
inline bool is_forked() { return getpid() != kFirstProcess; }
#else
inline bool is_forked() { return false; }
#endif

}  // namespace detail

// Calls body(workspace, i) for i < n, with one make_workspace() per thread. A result must not
// depend on what the workspace held before. The first exception is thrown again in the caller.
template <class Make, class Body>
void parallel_for(int n, int threads, const Interrupt& interrupt, Make make_workspace, Body body) {
  std::exception_ptr error;
  std::atomic<bool> failed{false};
  std::atomic<int> next{0};
  threads = std::max(1, std::min(threads, n));
  const auto work = [&] {
    try {
      auto workspace = make_workspace();
      for (int i = next++; i < n && !failed; i = next++) {
        interrupt.check();
        body(workspace, i);
      }
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
  };
  const auto in_parallel = [&] {
#ifdef _OPENMP
#pragma omp parallel num_threads(threads)
#endif
    work();
  };
  // A forked child inherits OpenMP's record of its parent's team, but not the threads, and would
  // wait for them for ever. That record belongs to the calling thread, so a new thread has none.
  if (threads == 1) {
    work();
  } else if (detail::is_forked()) {
    std::thread(in_parallel).join();
  } else {
    in_parallel();
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace haplofield
