cmake_minimum_required(VERSION 3.24)
project(haplofield LANGUAGES CXX)

option(HAPLOFIELD_PYTHON "Build the Python extension modules" ON)
option(HAPLOFIELD_DEVELOP "Add the C++ tests and benchmarks, and make warnings errors" OFF)
option(HAPLOFIELD_AVX2 "Also build for AVX2 on x86-64" ON)
option(HAPLOFIELD_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "haplofield uses GNU vector extensions: build it with Clang or GCC 12 or later")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Eigen3 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
find_package(OpenMP)

# No -ffast-math: it would flush denormals for the whole process, and drop the checks for NaN.
add_compile_options(-fno-math-errno -fno-trapping-math -ffp-contract=fast)
if(HAPLOFIELD_DEVELOP)
  add_compile_options(-Wall -Wextra -Wshadow -Werror)
endif()
if(HAPLOFIELD_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

# The whole core is built once for each instruction set, and no binary links more than one build.
# So the linker cannot hand an inline function compiled for AVX2 to the portable path.
set(HAPLOFIELD_INSTRUCTION_SETS portable)
if(HAPLOFIELD_AVX2 AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND HAPLOFIELD_INSTRUCTION_SETS avx2)
endif()

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/haplofield/*.cpp)
foreach(isa IN LISTS HAPLOFIELD_INSTRUCTION_SETS)
  add_library(haplofield_${isa} STATIC ${core_sources})
  target_include_directories(haplofield_${isa} PUBLIC cpp)
  target_link_libraries(haplofield_${isa} PUBLIC Eigen3::Eigen $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX>)
  target_compile_definitions(haplofield_${isa} PUBLIC EIGEN_DONT_PARALLELIZE)
  if(isa STREQUAL "avx2")
    target_compile_options(haplofield_${isa} PUBLIC -mavx2 -mfma)
  endif()
endforeach()

if(HAPLOFIELD_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 CONFIG REQUIRED)
  Python_add_library(_cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
  install(TARGETS _cpu DESTINATION haplofield)

  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  list(FILTER binding_sources EXCLUDE REGEX "/cpu\\.cpp$")
  foreach(isa IN LISTS HAPLOFIELD_INSTRUCTION_SETS)
    pybind11_add_module(_core_${isa} NO_EXTRAS ${binding_sources})
    target_link_libraries(_core_${isa} PRIVATE haplofield_${isa})
    target_compile_definitions(_core_${isa} PRIVATE HAPLOFIELD_MODULE=_core_${isa})
    target_compile_options(_core_${isa} PRIVATE -O1)  # glue: it only has to build quickly
    set_target_properties(_core_${isa} PROPERTIES UNITY_BUILD ON)  # so pybind11 is compiled once
    if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
      # The standard library's templates stay exported despite hidden visibility, unless told.
      target_link_options(_core_${isa} PRIVATE
        "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cpp/bindings/exports.map")
    endif()
    install(TARGETS _core_${isa} DESTINATION haplofield)
  endforeach()
endif()

if(HAPLOFIELD_DEVELOP)
  enable_testing()
  file(GLOB test_sources CONFIGURE_DEPENDS tests/cpp/*.cpp)
  foreach(isa IN LISTS HAPLOFIELD_INSTRUCTION_SETS)
    add_executable(tests_${isa} ${test_sources})
    target_link_libraries(tests_${isa} PRIVATE haplofield_${isa})
    target_compile_options(tests_${isa} PRIVATE -O1)
    add_test(NAME ${isa} COMMAND tests_${isa})
  endforeach()

  # One executable for each bench/*.cpp, on the widest instruction set.
  list(GET HAPLOFIELD_INSTRUCTION_SETS -1 widest)
  file(GLOB bench_sources CONFIGURE_DEPENDS bench/*.cpp)
  foreach(source IN LISTS bench_sources)
    get_filename_component(name ${source} NAME_WE)
    add_executable(bench_${name} EXCLUDE_FROM_ALL ${source})
    target_include_directories(bench_${name} PRIVATE tests/cpp)
    target_link_libraries(bench_${name} PRIVATE haplofield_${widest})
  endforeach()
endif()
