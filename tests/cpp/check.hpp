// A test harness small enough to build quickly under the sanitizers.
//
//   TEST(name) { CHECK(x > 0); CHECK_NEAR(x, 1.0, 1e-12); }
//
// The executable runs every test, or those whose name contains its argument.
#pragma once

#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

namespace check {

struct Test {
  const char* name;
  void (*body)();
};

inline std::vector<Test>& tests() {
  static std::vector<Test> all;
  return all;
}

struct Failure : std::runtime_error {
  Failure(const char* file, int line, const std::string& message)
      : std::runtime_error(std::string(file) + ":" + std::to_string(line) + ": " + message) {}
};

void near(double actual, double expected, double tolerance, const char* text, const char* file,
          int line);

template <class Body>
bool throws(Body body) {
  try {
    body();
  } catch (const std::exception&) {
    return true;
  }
  return false;
}

}  // namespace check

#define TEST(name)                                                                      \
  static void test_##name();                                                            \
  static const bool added_##name = (check::tests().push_back({#name, test_##name}), 1); \
  static void test_##name()

#define CHECK(...) ((__VA_ARGS__) ? void() : throw check::Failure(__FILE__, __LINE__, #__VA_ARGS__))

#define CHECK_NEAR(actual, expected, tolerance) \
  check::near(actual, expected, tolerance, #actual, __FILE__, __LINE__)
