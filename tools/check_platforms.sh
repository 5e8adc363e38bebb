#!/usr/bin/env bash
# Builds and runs the C++ tests with other compilers and for other machines, with warnings as errors.
#
#   tools/check_platforms.sh [clang] [arm64] [windows]      (default: all three)
#
# On Debian or Ubuntu, on x86-64:
#   apt-get install clang libomp-dev g++-aarch64-linux-gnu qemu-user g++-mingw-w64-x86-64-posix wine
#   pip install cmake ninja cmeel-eigen==3.4.1
#
# JOBS is the number of compilers at once, and KERNELS=avx2 tests the vector path on x86-64.
# The builds stay in build/, so a second run compiles only what has changed.
set -uo pipefail
cd "$(dirname "$0")/.."
site=$("${PYTHON:-python3}" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')

# check PLATFORM
check() {
  local build=$PWD/build/platform-$1 tests=tests_${KERNELS:-portable} options=() run=() suffix=
  case $1 in
    clang) options=(-DCMAKE_CXX_COMPILER=clang++) ;;
    arm64)
      options=(-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64
        -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++)
      tests=tests_portable run=(qemu-aarch64 -L /usr/aarch64-linux-gnu)
      ;;
    windows)
      # Without GNU's extensions MinGW hides M_PI and its like, as Microsoft's headers do.
      # GCC does not align the stack for AVX on Windows, so the assembler must not assume it.
      local compiler=x86_64-w64-mingw32-g++-posix libraries= library
      options=(-DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64
        "-DCMAKE_CXX_COMPILER=$compiler" -DCMAKE_CXX_EXTENSIONS=OFF
        "-DCMAKE_CXX_FLAGS=-Wa,-muse-unaligned-vector-move")
      for library in libgomp-1.dll libwinpthread-1.dll; do
        libraries+="$(dirname "$("$compiler" -print-file-name=$library)");"
      done
      suffix=.exe run=(env "WINEPREFIX=$build/wine" "WINEPATH=$libraries" WINEDEBUG=-all,err+module
        "WINEDLLOVERRIDES=mscoree,mshtml=" wine)
      ;;
    *)
      echo "Unknown platform '$1': choose clang, arm64 or windows." >&2
      return 1
      ;;
  esac
  cmake -S . -B "$build" -G Ninja --log-level=WARNING -DCMAKE_PREFIX_PATH="$site" \
    -DCMAKE_BUILD_TYPE=Release -DCMAKE_CXX_FLAGS_RELEASE="-O1 -DNDEBUG" \
    -DHAPLOFIELD_PYTHON=OFF -DHAPLOFIELD_DEVELOP=ON "${options[@]}" &&
    ninja -C "$build" --quiet -k 0 -j "${JOBS:-$(nproc)}" "$tests" &&
    "${run[@]}" "$build/$tests$suffix"
}

(($#)) || set -- clang arm64 windows
status=0 summary=
for platform; do
  printf '\n== %s\n' "$platform"
  if check "$platform"; then
    summary+="$platform: passed"$'\n'
  else
    summary+="$platform: FAILED"$'\n' status=1
  fi
done
printf '\n%s' "$summary"
exit "$status"
