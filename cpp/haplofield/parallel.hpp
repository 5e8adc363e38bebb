// The one OpenMP loop.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <stdexcept>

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

// Calls body(workspace, i) for i < n, with one make_workspace() per thread. A result must not
// depend on what the workspace held before. The first exception is thrown again in the caller.
template <class Make, class Body>
void parallel_for(int n, [[maybe_unused]] int threads, const Interrupt& interrupt,
                  Make make_workspace, Body body) {
  std::exception_ptr error;
  std::atomic<bool> failed{false};
  std::atomic<int> next{0};
#ifdef _OPENMP
#pragma omp parallel num_threads(std::max(1, std::min(threads, n)))
#endif
  {
    try {
      auto workspace = make_workspace();
      for (int i = next++; i < n && !failed; i = next++) {
        interrupt.check();
        body(workspace, i);
      }
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace haplofield
