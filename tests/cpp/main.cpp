#include <cstdio>
#include <cstring>

#include "check.hpp"

void check::near(double actual, double expected, double tolerance, const char* text,
                 const char* file, int line) {
  if (std::fabs(actual - expected) <= tolerance) return;
  char numbers[128];
  std::snprintf(numbers, sizeof numbers, " is %.17g, not %.17g within %.3g", actual, expected,
                tolerance);
  throw Failure(file, line, text + std::string(numbers));
}

int main(int argc, char** argv) {
  int passed = 0, failed = 0;
  for (const auto& test : check::tests()) {
    if (argc > 1 && !std::strstr(test.name, argv[1])) continue;
    try {
      test.body();
      ++passed;
    } catch (const std::exception& error) {
      std::printf("FAILED %s\n  %s\n", test.name, error.what());
      ++failed;
    }
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0 || passed == 0;
}
