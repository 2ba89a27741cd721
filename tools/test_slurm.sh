#!/bin/bash
# Tests the job scripts and the built program against a Slurm with two nodes; see tools/with_slurm.sh.
#   tools/test_slurm.sh           the short tests, for CI
#   tools/test_slurm.sh --long    all tests, among them a real time limit
# Further arguments go to pytest. NNLOD_PROGRAM and NNLOD_PYTHON name the program and a Python with pytest
# and h5py. Passes, and says so, where no network namespace can be made.
set -euo pipefail
cd "$(dirname -- "$0")/.."

selection=(-m "not long")
if [[ ${1:-} == --long ]]; then selection=() && shift; fi

status=0
PYTHONDONTWRITEBYTECODE=1 tools/with_slurm.sh "${NNLOD_PYTHON:-/usr/bin/python3}" -m pytest -q -p no:cacheprovider \
  "${selection[@]}" "$@" mpi_tests/cli/test_slurm.py || status=$?
if ((status == 77)); then
  echo "The Slurm tests were SKIPPED: they need namespaces of their own, which cannot be made here."
  exit 0
fi
exit "$status"
