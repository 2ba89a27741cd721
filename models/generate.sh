#!/usr/bin/env bash
# Generates the training data of the shipped models into DIR/data. Running it again continues it.
# Usage: models/generate.sh DIR      NNLOD is the command, such as "mpirun -n 8 build/bin/nnlod".
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")
data=${1:?usage: models/generate.sh DIR}/data
read -ra nnlod <<< "${NNLOD:-nnlod}"

generate() {
  "${nnlod[@]}" generate "$here/decks/$1.ini" --output="$data/$2" --quiet "${@:3}"
}

generate paper paper-2 --field.variance=2 --field.seed=7002
generate paper paper-0.5 --field.variance=0.5 --field.seed=7000
generate neumann neumann
generate range range

# On an axis of at most five elements a patch can meet both faces. Take every pair of axes, where an axis is
# a length and two types of face, with the fields of range.ini.
axes=()
for length in 1 2 3 4 5 7; do
  axes+=("$length dirichlet dirichlet" "$length dirichlet neumann" "$length neumann neumann")
done
first=1000
for i in "${!axes[@]}"; do
  for ((j = 0; j <= i; j++)); do
    read -r nx x_min x_max <<< "${axes[i]}"
    read -r ny y_min y_max <<< "${axes[j]}"
    if [[ $x_min == neumann && $y_min == neumann ]]; then continue; fi
    samples=$((900 / (nx * ny + 4)))
    generate range "small-$(printf '%02d-%02d' "$i" "$j")" --mesh.coarse="$nx $ny" --mesh.size="$((8 * nx)) $((8 * ny))" \
      --problem.x_min="$x_min 0" --problem.x_max="$x_max 0" --problem.y_min="$y_min 0" --problem.y_max="$y_max 0" \
      --generate.first_sample="$first" --generate.samples="$samples"
    first=$((first + samples))
  done
done
