#!/usr/bin/env bash
# Generates one set of training data of the shipped models into DIR/SET. Running it again continues it.
# Usage: models/generate.sh DIR 2d-v1|2d-v2|3d-v1      NNLOD is the command, such as "mpirun -n 8 build/bin/nnlod".
set -euo pipefail
decks=$(dirname "$(readlink -f "$0")")/decks
usage="usage: models/generate.sh DIR 2d-v1|2d-v2|3d-v1"
data=${1:?$usage}/${2:?$usage}
read -ra nnlod <<< "${NNLOD:-nnlod}"

# generate DECK NAME OPTION...
generate() {
  "${nnlod[@]}" generate "$decks/$1.ini" --output="$data/$2" --quiet "${@:3}"
}

# On a short axis a patch can meet both faces. An axis is a length and two types of face.
list_axes() {
  axes=()
  for length in "$@"; do
    axes+=("$length dirichlet dirichlet" "$length dirichlet neumann" "$length neumann neumann")
  done
}

# small_box DECK NAME CELLS_PER_ELEMENT PATCHES AXIS...: about that many patches, from sample `first` on.
first=1000
small_box() {
  local names=(x y z) coarse=() cells=() faces=() elements=1 axis length low high samples
  [[ ${*:5} == *dirichlet* ]] || return 0
  for axis in "${@:5}"; do
    read -r length low high <<< "$axis"
    faces+=("--problem.${names[${#coarse[@]}]}_min=$low 0" "--problem.${names[${#coarse[@]}]}_max=$high 0")
    coarse+=("$length")
    cells+=($(($3 * length)))
    elements=$((elements * length))
  done
  samples=$(($4 / (elements + 4)))
  generate "$1" "$2" --mesh.coarse="${coarse[*]}" --mesh.cells="${cells[*]}" --mesh.size="${cells[*]}" "${faces[@]}" \
    --generate.first_sample="$first" --generate.samples="$samples" "${small_options[@]}"
  first=$((first + samples))
}
small_options=()

version_1_in_2d() {
  generate 2d-v1/paper paper-2 --field.variance=2 --field.seed=7002
  generate 2d-v1/paper paper-0.5 --field.variance=0.5 --field.seed=7000
  generate 2d-v1/neumann neumann
  generate 2d-v1/range range
  list_axes 1 2 3 4 5 7
  for i in "${!axes[@]}"; do
    for ((j = 0; j <= i; j++)); do
      small_box 2d-v1/range "$(printf 'small-%02d-%02d' "$i" "$j")" 8 900 "${axes[i]}" "${axes[j]}"
    done
  done
}

# hard NAME SAMPLES OPTION...: each with a seed of its own.
seed=7410
hard() {
  generate 2d-v2/hard "$1" --generate.samples="$2" --field.seed=$((seed++)) "${@:3}"
}

version_2_in_2d() {
  generate 2d-v1/paper paper-2 --field.variance=2 --field.seed=7400 --generate.samples=400
  generate 2d-v1/paper paper-low --field.variance="cycle(0.5, 1, 0.5)" --field.seed=7401 --generate.samples=360
  generate 2d-v1/neumann neumann --field.seed=7402 --generate.samples=120
  generate 2d-v1/range range --field.seed=7403 --generate.samples=200
  hard gaussian 600 --field.covariance=gaussian
  hard matern 500 --field.smoothness="cycle(2, 1, 2, 0.5, 2)"
  # Reflections and the exchange of the axes give all other directions.
  for angle in 0 10 20 30 38 45; do
    hard "layers-$angle" 80 --field.rotation=$angle --field.variance="cycle(1.3, 3, 2, 4, 1)" \
      --field.correlation_length="cycle(1, 2, 1, 2, 1, 3, 1.5) cycle(30, 6, 10, 60, 30, 12, 20)" \
      --field.smoothness="cycle(1, 1, 2, 1, 0.5, 1)"
  done
  for trend in "2.5*sin((x+y)/2)" "2*sin(0.6*x+0.25*y)" "3*sin(x/3)" "3*sin((2*x+y)/7)" "2.5*sin(x/2)*sin(y/3)" \
    "(x+y/2)/8"; do
    hard "trend-$seed" 30 --field.mean="$trend" --field.variance="cycle(0.5, 0.1, 2, 0.5, 1)"
  done
  hard conditioned 30 --field.boreholes="$decks/2d-v2/boreholes.csv" --field.borehole_values=log \
    --field.variance=3 --field.correlation_length=4
  small_options=(--field.seed=7404 --field.variance="cycle(4, 0.1, 0.5, 2, 1, 3, 0.25, 2, 0.5, 4, 1.5)")
  list_axes 1 2 3 4 5 7
  for i in "${!axes[@]}"; do
    for j in $(((i + 4) % 18)) $(((i + 11) % 18)); do
      small_box 2d-v1/range "small-$i-$j" 8 700 "${axes[i]}" "${axes[j]}"
    done
  done
  # The statistics of a patch vary most where it has few elements.
  small_options=(--field.seed=7405)
  for i in {0..5}; do
    for ((j = 0; j <= i; j++)); do
      small_box 2d-v1/range "tiny/$i-$j" 8 1500 "${axes[i]}" "${axes[j]}"
    done
  done
}

# A patch costs some forty times less at refine = 1, so compact-3d learns most from those first.
version_1_in_3d() {
  generate 3d-v1/range unrefined/range --mesh.refine=1 --field.seed=7301 --generate.samples=400
  generate 3d-v1/range refined/range --generate.samples=33
  small_options=(--field.embedding_limit=32768 --field.seed=7302)
  small_box 3d-v1/range refined/cubes 4 8000 "5 dirichlet neumann" "5 dirichlet neumann" "5 dirichlet neumann"
  list_axes 1 2 3
  for i in "${!axes[@]}"; do
    small_options=(--field.embedding_limit=8000 --field.seed=7303 --mesh.refine=1)
    small_box 3d-v1/range "unrefined/slab-$i" 4 1500 "${axes[i]}" "4 dirichlet neumann" "4 dirichlet neumann"
    small_box 3d-v1/range "unrefined/rod-$i" 4 900 "${axes[i]}" "${axes[(i + 4) % 9]}" "4 dirichlet neumann"
    small_options=(--field.embedding_limit=8000 --field.seed=7304)
    small_box 3d-v1/range "refined/slab-$i" 4 250 "${axes[i]}" "4 dirichlet neumann" "4 dirichlet neumann"
    small_box 3d-v1/range "refined/rod-$i" 4 180 "${axes[i]}" "${axes[(i + 4) % 9]}" "4 dirichlet neumann"
    small_box 3d-v1/range "refined/box-$i" 4 120 "${axes[i]}" "${axes[i]}" "${axes[(i + 1) % 9]}"
  done
}

case $2 in
  2d-v1) version_1_in_2d ;;
  2d-v2) version_2_in_2d ;;
  3d-v1) version_1_in_3d ;;
  *) echo "$usage" >&2 && exit 2 ;;
esac
