#!/bin/bash
# Installs what is missing, builds nnlod, and runs the whole pipeline on two ranks into ./nnlod-out.
# Arguments go to nnlod, such as --output=DIR or --overwrite.
set -euo pipefail
root=$(cd "$(dirname -- "$0")/.." && pwd)
# shellcheck source=tools/local_mpi.sh
source "$root/tools/local_mpi.sh"

output=nnlod-out
previous=
for argument in "$@"; do
  if [[ $argument == --output=* ]]; then output=${argument#--output=}; fi
  if [[ $previous == --output ]]; then output=$argument; fi
  previous=$argument
done

"$root/tools/install_dependencies.sh"
"$root/tools/build.sh" nnlod
mpirun -n 2 "$root/build/bin/nnlod" run "$root/input_decks/quickstart.ini" "$@"
if [[ -d $output ]]; then "$root/tools/nnlod-report" "$output"; fi
