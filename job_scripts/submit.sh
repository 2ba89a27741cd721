#!/bin/bash
# Checks a deck and submits its jobs to Slurm. See docs/clusters.md.
set -euo pipefail

usage() {
  cat <<'END'
usage: submit.sh WHAT DECK [--shards=N] [--parts=N] [nnlod options]

WHAT is one of
  run        one job for the whole deck
  chain      a job or array for each stage that the deck has, each waiting for the one before
  generate   an array of --shards tasks (default 4), each generating a shard of the dataset
  train      training and evaluation, on the shards if there are any
  ensemble   an array of --parts tasks (default 4), and a job that merges their results;
             with levels or a tolerance, a pilot job before them, and further rounds as needed
  any other command of nnlod that takes a deck
             one job for that command

Prints each job's name and number. The same command continues or extends earlier work.
Accounts, partitions, modules and resources are set in site.sh, beside this script.
END
}

NNLOD_JOB_SCRIPTS=$(dirname -- "$(realpath -- "$0")")
export NNLOD_JOB_SCRIPTS
case ${1:-} in
  -h | --help) usage && exit ;;
  "" | *[!a-z]*) usage >&2 && exit 2 ;;
  *) what=$1 && shift ;;
esac
# What describes the job in which this may run must not reach the new ones. A user's own choices do.
inherited=("${!SLURM_ARRAY_@}" "${!SLURM_MEM_PER_@}" NNLOD_PARTS)
[[ -z ${SLURM_JOB_ID:-} ]] || inherited+=("${!SLURM_@}" "${!PMIX_@}" "${!PMI_@}")
for name in "${inherited[@]}"; do
  [[ $name =~ ^(SLURM_(CONF.*|JWT|CLUSTERS|ACCOUNT|MPI_TYPE|HINT)|PMIX_MCA_.*)$ ]] || unset "$name"
done
# shellcheck source=SCRIPTDIR/common.sh
source "$NNLOD_JOB_SCRIPTS/common.sh"

shards=4 parts=4 others=()
for word in "$@"; do
  case $word in
    --shards* | --parts*)
      [[ $word =~ ^--(shards|parts)=([1-9][0-9]{0,3})$ ]] ||
        fail "$word: write --shards=N or --parts=N, with N from 1 to 9999"
      declare "${BASH_REMATCH[1]}=${BASH_REMATCH[2]}"
      ;;
    --dry-run | --plan | --help) fail "$word is not for a job; give it to nnlod itself" ;;
    *) others+=("$word") ;;
  esac
done
read_arguments "${others[@]}"
command -v sbatch >/dev/null || fail "cannot find sbatch; run this on a login node of a Slurm cluster"

# The most tasks that Slurm takes in an array.
array_limit() {
  local limits
  limits=$(scontrol show config | sed -n 's/^MaxArraySize *= *//p; s/^SchedulerParameters.*max_array_tasks=\([0-9]*\).*/\1/p')
  sort -n <<<"${limits:-1001}" | head -n 1
}

# write_lines FILE LINE...
write_lines() {
  mkdir -p -- "${1%/*}"
  printf '%s\n' "${@:2}" >"$1.new"
  mv -- "$1.new" "$1"
}

# list_file LINE...: prints the name of a file with these lines, which no later submission changes.
list_file() {
  local file
  file=$output/$folder/.list-$(printf '%s\n' "$@" | cksum | tr ' ' -)
  write_lines "$file" "$@"
  echo "$file"
}

# for_each_step FUNCTION: calls it for each step of the plan, with its `command` and `kind`, the `folder` of its
# `tasks`, those that are `todo`, and the `extra` options that its jobs need.
for_each_step() {
  local word rest command="" kind folder tasks todo extra
  while IFS= read -r -u 3 rest; do
    word=${rest%% *} rest=${rest#* }
    case $word in
      step)
        [[ -z $command ]] || "$1"
        command=${rest% *} kind=${rest#* } folder=parts tasks=() todo=() extra=()
        [[ $command != generate ]] || folder=shards
        ;;
      task) tasks+=("$rest") todo+=("$rest") ;;
      done) tasks+=("$rest") ;;
      option) extra+=("$rest") ;;
    esac
  done 3<<<"$plan"
  "$1"
}

submitted=() awaited=""
# enqueue NAME SCRIPT RESOURCES TASKS ARGUMENT...: after the awaited jobs; TASKS is 0 for a job that is no array.
enqueue() {
  local name=$1 script=$2 resources="options_$3[@]" count=$4 log=%j id
  local options=(--parsable --export=ALL --job-name="nnlod-$name" --signal="B:USR1@$stop_margin")
  [[ -z $account ]] || options+=(--account="$account")
  [[ -z $partition ]] || options+=(--partition="$partition")
  ((count == 0)) || { options+=(--array="0-$((count - 1))") && log=%A_%a; }
  [[ -z $awaited ]] || options+=(--dependency="afterok$awaited" --kill-on-invalid-dep=yes)
  if ! id=$(sbatch "${options[@]}" --output="${output//%/%%}/logs/$name-$log.log" "${options_all[@]}" \
    "${!resources}" "$NNLOD_JOB_SCRIPTS/$script.sbatch" "${@:5}" --output="$output" "${overwrite[@]}"); then
    ((${#submitted[@]} == 0)) || scancel "${submitted[@]}"
    echo "nnlod: error: Slurm refused the $name job, so no job is left in the queue; check site.sh" >&2
    exit 1
  fi
  submitted+=("${id%%;*}")
  echo "$name ${submitted[-1]}"
}

# The same, and the next job waits for this one.
submit() {
  enqueue "$@"
  awaited=:${submitted[-1]}
}

check_step() {
  [[ $kind != job ]] || return 0
  local limit asked=${!folder}
  limit=$(array_limit)
  ((limit > 0)) || fail "this Slurm takes no job arrays (MaxArraySize is 0); use submit.sh run"
  if ((asked > limit)) && [[ $kind == rounds || ${#todo[@]} -gt $limit ]]; then
    fail "--$folder=$asked is more than Slurm takes in an array (MaxArraySize); give at most $limit"
  fi
}

# The tasks that are still to do, in as many arrays as that takes.
submit_tasks() {
  local some limit arrays="" first
  ((${#todo[@]})) || echo "nnlod: all $folder of $command are finished" >&2
  limit=$(array_limit)
  for ((first = 0; first < ${#todo[@]}; first += limit)); do
    some=("${todo[@]:first:limit}")
    NNLOD_PARTS=$(list_file "${some[@]}") enqueue "$command" "$command" "$command" "${#some[@]}" "${given[@]}"
    arrays+=:${submitted[-1]}
  done
  awaited=${arrays:-$awaited}
}

# An ensemble that decides on its samples as it goes. A round that is under way needs no pilot.
submit_round() {
  if ((${#tasks[@]})); then
    submit_tasks
  else
    submit pilot allot ensemble 0 pilot "$parts" "${given[@]}"
    local overwrite=()
    NNLOD_PARTS=$output/parts/allotted submit ensemble ensemble ensemble "$parts" "${given[@]}"
  fi
  submit merge allot ensemble 0 merge "$parts" "${given[@]}"
}

# train.sbatch also evaluates, and so needs the options of both.
evaluation=()
note_evaluation() { [[ $command != evaluate ]] || evaluation=("${extra[@]}"); }

submit_step() {
  local given=("${arguments[@]}" "${extra[@]}")
  case $kind:$command in
    rounds:*) submit_round ;;
    array:ensemble)
      submit_tasks
      NNLOD_PARTS=$(list_file "${tasks[@]}") submit merge merge merge 0
      ;;
    array:*) submit_tasks ;;
    job:train) submit train train train 0 "${arguments[@]}" "${evaluation[@]}" "${extra[@]}" ;;
    job:evaluate) [[ $(planned_commands) == *train* ]] || submit evaluate run run 0 evaluate "${given[@]}" ;;
    *) submit "$command" run run 0 "$command" "${given[@]}" ;;
  esac
}

# Once Slurm has accepted every job. A task that is to be replaced no longer counts as finished.
record_step() {
  [[ $kind == array ]] || return 0
  local task
  for task in "${tasks[@]}"; do
    ((${#overwrite[@]} == 0)) || rm -f -- "$output/$folder/$task/$command.json"
  done
  write_lines "$output/$folder/plan" "${tasks[@]}"
}

if [[ $what == run ]]; then
  "$program" run "${arguments[@]}" --output="$output" "${overwrite[@]}" --dry-run >/dev/null || exit
  plan="step run job"
else
  make_plan "${what/#chain/run}" --plan.shards="$shards" --plan.parts="$parts"
fi
for_each_step check_step
for_each_step note_evaluation
mkdir -p -- "$output/logs"
for_each_step submit_step
for_each_step record_step
