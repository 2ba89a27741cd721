#!/bin/bash
# Configures build/ if need be, and builds the named targets, or all. CMAKE_OPTIONS goes to CMake.
set -euo pipefail
cd "$(dirname -- "$0")/.."

read -ra options <<<"${CMAKE_OPTIONS:-}"
if [[ ! -e build/CMakeCache.txt ]] && command -v ninja >/dev/null; then options+=(-G Ninja); fi
cmake -S . -B build --log-level=WARNING "${options[@]}"
cmake --build build --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(OMP_NUM_THREADS='' nproc)}" --target "${@:-all}"
