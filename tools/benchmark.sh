#!/bin/bash
# Builds nnlod and measures it beside its baselines. docs/performance.md describes each benchmark.
#   tools/benchmark.sh [OPTION...]          speed: a table, and JSON in build/benchmark.json
#   tools/benchmark.sh NAME [OPTION...]     benchmarks/NAME.py, such as fem, samples or estimates
set -euo pipefail
cd "$(dirname -- "$0")/.."
# shellcheck source=tools/local_mpi.sh
source tools/local_mpi.sh
# A new pool of threads spins for a moment, which would count as processor time.
export OPENBLAS_NUM_THREADS=1

script=speed
if [[ $# -gt 0 && $1 != -* ]]; then script=$1 && shift; fi
tools/install_dependencies.sh
tools/build.sh nnlod nnlod_python benchmark_kernels benchmark_peers
"${NNLOD_PYTHON:-/usr/bin/python3}" -B "benchmarks/$script.py" "$@"
