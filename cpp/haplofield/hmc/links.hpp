// Each pool's neighbours, in the form that the approximate gradient's inner loops read fastest.
#pragma once

#include <cstdint>
#include <vector>

#include "haplofield/graph.hpp"

namespace haplofield::hmc {

// Every pool has k links. One with fewer neighbours links the rest to a spare entry after the last
// pool, so the arrays (pool) that they lead into have one entry more.
class Links {
 public:
  explicit Links(const Graph& graph) : k_(graph.k()) {
    for (int d = 0; d < graph.pools(); ++d) {
      for (int i = 0; i < k_; ++i) {
        const int to = i < graph.neighbor_count(d) ? graph.neighbors(d)[i] : graph.pools();
        bytes_.push_back(static_cast<std::uint32_t>(to * sizeof(Floats)));
      }
    }
  }

  // Calls body(i, i % 2, the neighbour's entry of `values`). The nearest comes last, since it is
  // the likeliest to have been written just now.
  template <class T, class Body>
  HAPLOFIELD_INLINE void for_each(int pool, T* values, Body body) const {
    const std::uint32_t* bytes = bytes_.data() + std::size_t(pool) * k_;
    const auto at = [=](std::ptrdiff_t i) {
      return reinterpret_cast<T*>(reinterpret_cast<std::uintptr_t>(values) + bytes[i]);
    };
    std::ptrdiff_t i = k_;
    for (; i >= 4; i -= 4) {
      T *a = at(i - 1), *b = at(i - 2), *c = at(i - 3), *d = at(i - 4);
      body(i - 1, 1, *a), body(i - 2, 0, *b), body(i - 3, 1, *c), body(i - 4, 0, *d);
    }
    while (i-- > 0) body(i, 0, *at(i));
  }

 private:
  int k_;
  std::vector<std::uint32_t> bytes_;  // (pool, k): from the start of an array of Floats
};

}  // namespace haplofield::hmc
