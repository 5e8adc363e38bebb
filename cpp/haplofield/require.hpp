// The check on everything that enters the core, so that bad input is an exception and not a crash.
#pragma once

#include <stdexcept>

namespace haplofield {

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace haplofield
