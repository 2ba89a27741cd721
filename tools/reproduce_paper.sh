#!/bin/bash
# Runs the paper's experiments and compares them with its figures. See docs/paper.md.
# shellcheck disable=SC2154  # site.sh sets stop_margin and options_all
set -euo pipefail

usage() {
  cat <<'END'
usage: reproduce_paper.sh [OPTION...] [nnlod options]

  --output=DIR            default nnlod-paper
  --architectures="LIST"  any of: paper compact corrected (default: all)
  --experiments="LIST"    any of small-V, large-V and hierarchical-V, with V = 0.5, 1 or 2 (default: all);
                          the experiments whose models they start from run too
  --ranks=N               on this machine (default: one per core)
  --slurm                 submit jobs instead, with the settings of job_scripts/site.sh

Finished work is kept, so the same command continues. It ends with DIR/report.html and DIR/table.md.
END
}

[[ " $* " != *" --help "* && " $* " != *" -h "* ]] || { usage && exit; }
root=$(realpath -- "$(dirname -- "$(realpath -- "$0")")/..")
report=$root/tools/nnlod-report
# Installed, this file is PREFIX/share/nnlod/tools/reproduce_paper.sh.
[[ -x $report ]] || { PATH=$root/../../bin:$PATH && report=$root/../../bin/nnlod-report; }
export NNLOD_JOB_SCRIPTS=$root/job_scripts
# shellcheck source=job_scripts/common.sh
source "$NNLOD_JOB_SCRIPTS/common.sh"

architectures=(paper compact corrected) experiments=({small,large,hierarchical}-{0.5,1,2})
ranks="" slurm=0 others=(--output=nnlod-paper)
for word in "$@"; do
  case $word in
    --architectures=*) read -ra architectures <<<"${word#*=}" ;;
    --experiments=*) read -ra experiments <<<"${word#*=}" ;;
    --ranks=*) ranks=${word#*=} ;;
    --slurm) slurm=1 ;;
    --dry-run) fail "--dry-run is for one deck; give it to nnlod itself" ;;
    *) others+=("$word") ;;
  esac
done
read_arguments "${others[@]}"
[[ $ranks =~ ^([1-9][0-9]*)?$ ]] || fail "--ranks=$ranks: give a count"
for name in "${architectures[@]}"; do
  [[ $name =~ ^(paper|compact|corrected)$ ]] || fail "$name is no architecture; use paper, compact or corrected"
done
for name in "${experiments[@]}"; do
  [[ $name =~ ^(small|large|hierarchical)-(0\.5|1|2)$ ]] || fail "$name is no experiment; see --help"
done
((slurm == 0)) || command -v sbatch >/dev/null || fail "cannot find sbatch; run this on a login node"
# Finds a mistyped option before anything is written or submitted.
"$program" generate "$root/input_decks/paper/small-1.ini" "${arguments[@]}" --dry-run --overwrite \
  --output="$output" >/dev/null

# By folder below DIR: the last job that was submitted for it, or `done`.
declare -A last=()

# submit NAME KIND DEPENDENCY ARGUMENT...: prints the job's number. KIND names its resources in site.sh.
submit() {
  local resources="options_$2[@]" id
  id=$(sbatch --parsable --export=ALL --job-name="nnlod-$1" --output="${output//%/%%}/logs/$1-%j.log" \
    ${account:+"--account=$account"} ${partition:+"--partition=$partition"} --signal="B:USR1@$stop_margin" \
    ${3:+"--dependency=$3" --kill-on-invalid-dep=yes} "${options_all[@]}" "${!resources}" "${@:4}") || {
    ((${#submitted[@]} == 0)) || scancel "${submitted[@]}"
    fail "Slurm refused the job $1, so no job is left in the queue; check site.sh"
  }
  submitted+=("${id%%;*}")
  echo "$1 ${submitted[-1]}"
}
submitted=()

# step COMMAND FOLDER "FOLDERS TO WAIT FOR" [OPTION...]: with the deck that FOLDER is named after.
step() {
  local words=("$1" "$root/input_decks/paper/${2#*/}.ini" "${@:4}" "${arguments[@]}" "${overwrite[@]}"
    --output="$output/$2")
  if ((slurm)); then
    local kind=run after="" folder
    [[ $1 != @(generate|train|ensemble) ]] || kind=$1
    for folder in $3; do after+=:${last[$folder]}; done
    submit "$1-${2/\//-}" "$kind" "${after:+afterok$after}" "$NNLOD_JOB_SCRIPTS/run.sbatch" "${words[@]}"
    last[$2]=${submitted[-1]}
  else
    echo "== $1 $2"
    "${here[@]}" "$program" "${words[@]}"
    last[$2]="done"
  fi
}

# epochs ARCHITECTURE NAME: for compact and corrected. On the larger sets they are fewer than the default, which
# keeps each training to minutes on one core.
epochs() {
  local -A of_3200_fields=([compact/large]=10 [compact/hierarchical]=4 [corrected/large]=4 [corrected/hierarchical]=2)
  case $2 in
    small-*) echo auto ;;
    *-0.5) echo $((4 * ${of_3200_fields[$1/${2%-*}]})) ;;
    *) echo "${of_3200_fields[$1/${2%-*}]}" ;;
  esac
}

# experiment ARCHITECTURE NAME: first whatever it starts from. All architectures share the datasets.
experiment() {
  local folder=$1/$2 start="" command
  [[ -z ${last[$folder]:-} ]] || return 0
  [[ -n ${last[data/$2]:-} ]] || step generate "data/$2" ""
  local options=(--network.architecture="$1" --train.dataset="\"${output//\"/\"\"}/data/$2/dataset.h5\"")
  case $folder in
    */hierarchical-*) start=large-${2#*-} ;;
    paper/small-* | paper/large-*) start=pretraining ;;
  esac
  if [[ -n $start ]]; then
    experiment "$1" "$start"
    options+=(--train.initial_model="$output/$1/$start/model.h5")
  fi
  # The published recipe belongs to the published network.
  if [[ $1 != paper ]]; then
    options+=(--train.epochs="$(epochs "$1" "$2")" --train.batch_size=auto --train.optimizer=soap
      --train.schedule=linear ${start:+--train.learning_rate=2e-3})
  fi
  step train "$folder" "data/$2 ${start:+$1/$start}" "${options[@]}"
  [[ $2 != pretraining ]] || return 0
  for command in evaluate solve; do step "$command" "$folder" "$folder" "${options[@]}"; done
  [[ $2 != hierarchical-* ]] || step ensemble "$folder" "$folder" "${options[@]}"
}

mkdir -p -- "$output"
# The table names every key that any run in this folder has changed.
for word in "${arguments[@]}"; do
  [[ $word != --*.* ]] || grep -qsxF -- "$word" "$output/options.txt" || echo "$word" >>"$output/options.txt"
done

if ((slurm)); then
  mkdir -p -- "$output/logs"
else
  # shellcheck source=tools/local_mpi.sh
  source "$root/tools/local_mpi.sh"
  here=(mpirun ${ranks:+-n "$ranks"})
  [[ $ranks != 1 ]] || here=()
fi
for name in "${experiments[@]}"; do
  for architecture in "${architectures[@]}"; do experiment "$architecture" "$name"; done
done
if ((slurm)); then
  submit report merge "afterany$(printf ':%s' "${last[@]}")" --wrap="$(printf '%q ' "$report" --paper "$output")"
else
  "$report" --paper "$output"
fi
