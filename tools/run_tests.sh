#!/bin/bash
# Installs what is missing, builds everything, and runs the tests. Arguments go to ctest, such as -R lod.
set -euo pipefail
cd "$(dirname -- "$0")/.."

tools/install_dependencies.sh test
tools/build.sh
ctest --test-dir build --output-on-failure --no-tests=error --parallel "$(OMP_NUM_THREADS='' nproc)" "$@"
