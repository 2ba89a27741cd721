#!/bin/bash
# Builds nnlod and measures it beside its baselines: a table, and JSON in build/benchmark.json.
#   tools/benchmark.sh            speed; about six minutes on two idle cores
#   tools/benchmark.sh growth     time and memory against the mesh, the samples and the dimension
# Further arguments go to benchmarks/speed.py or benchmarks/growth.py.
set -euo pipefail
cd "$(dirname -- "$0")/.."
# shellcheck source=tools/local_mpi.sh
source tools/local_mpi.sh

script=speed
if [[ ${1:-} == growth ]]; then script=growth && shift; fi
tools/install_dependencies.sh
tools/build.sh nnlod benchmark_kernels benchmark_peers
python3 -B "benchmarks/$script.py" "$@"
