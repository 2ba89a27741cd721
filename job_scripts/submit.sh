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
  sample, evaluate, solve, sweep
             one job for that command

Prints each job's name and number. The same command continues or extends earlier work.
Accounts, partitions, modules and resources are set in site.sh, beside this script.
END
}

NNLOD_JOB_SCRIPTS=$(dirname -- "$(realpath -- "$0")")
export NNLOD_JOB_SCRIPTS
case ${1:-} in
  -h | --help) usage && exit ;;
  run | chain | sample | generate | train | evaluate | solve | ensemble | sweep) what=$1 && shift ;;
  *) usage >&2 && exit 2 ;;
esac
# What describes the job in which this may run must not reach the new ones. A user's own choices do.
inherited=("${!SLURM_ARRAY_@}" "${!SLURM_MEM_PER_@}" NNLOD_PARTS)
[[ -z ${SLURM_JOB_ID:-} ]] || inherited+=("${!SLURM_@}" "${!PMIX_@}" "${!PMI_@}")
for name in "${inherited[@]}"; do
  [[ $name =~ ^(SLURM_(CONF.*|JWT|CLUSTERS|ACCOUNT|MPI_TYPE|HINT)|PMIX_MCA_.*)$ ]] || unset "$name"
done
# shellcheck source=SCRIPTDIR/common.sh
source "$NNLOD_JOB_SCRIPTS/common.sh"
# shellcheck source=SCRIPTDIR/arrays.sh
source "$NNLOD_JOB_SCRIPTS/arrays.sh"

shards=4 parts=4 others=()
for word in "$@"; do
  case $word in
    --shards* | --parts*)
      [[ $word =~ ^--(shards|parts)=([1-9][0-9]{0,3})$ ]] ||
        fail "$word: write --shards=N or --parts=N, with N from 1 to 9999"
      declare "${BASH_REMATCH[1]}=${BASH_REMATCH[2]}"
      ;;
    --dry-run | --help) fail "$word is not for a job; give it to nnlod itself" ;;
    *) others+=("$word") ;;
  esac
done
read_arguments "${others[@]}"
command -v sbatch >/dev/null || fail "cannot find sbatch; run this on a login node of a Slurm cluster"

# Sets `datasets` to options that name the shards wherever the deck means DIR/dataset.h5.
name_shards() {
  datasets=()
  [[ -n $shard_plan ]] || return 0
  local folder=${output//\"/\"\"} files="" shard key list
  for shard in $shard_plan; do files+="\"$folder/shards/$shard/dataset.h5\" "; done
  for key in train.dataset evaluate.dataset; do
    list=$(setting "$key")
    list=" ${list:-$output/dataset.h5} "
    list=${list/" \"$folder/dataset.h5\" "/" $files"}
    list=${list/" $output/dataset.h5 "/" $files"}
    [[ $list != *"$files"* ]] || datasets+=("--$key=$list")
  done
}

submitted=() awaited=""
# enqueue NAME SCRIPT RESOURCES TASKS ARGUMENT...: after the awaited jobs; TASKS is 0 for a job that is no array.
enqueue() {
  local name=$1 script=$2 resources="options_$3[@]" tasks=$4 log=%j id
  local options=(--parsable --export=ALL --job-name="nnlod-$name" --signal="B:USR1@$stop_margin")
  [[ -z $account ]] || options+=(--account="$account")
  [[ -z $partition ]] || options+=(--partition="$partition")
  ((tasks == 0)) || { options+=(--array="0-$((tasks - 1))") && log=%A_%a; }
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

# submit_parts COMMAND FOLDER PARTS [OPTION...]: those that are unfinished, in as many arrays as that takes.
submit_parts() {
  local all todo some limit arrays="" first
  mapfile -t all <<<"$3"
  mapfile -t todo < <(unfinished "$1" "$2" "${all[@]}")
  # A task checks a changed deck against its part, and the merge takes its quantiles from the first.
  if [[ ${todo[0]:-} != "${all[0]}" && ${all[0]} == [0-9]* ]] && ! lasting_settings | cmp -s - "$output/$2/.settings"; then
    todo=("${all[0]}" "${todo[@]}")
  fi
  ((${#todo[@]})) || echo "nnlod: all $2 of $1 are finished" >&2
  limit=$(array_limit)
  for ((first = 0; first < ${#todo[@]}; first += limit)); do
    some=("${todo[@]:first:limit}")
    NNLOD_PARTS=$(list_file "$2" "${some[@]}") enqueue "$1" "$1" "$1" "${#some[@]}" "${arguments[@]}" "${@:4}"
    arrays+=:${submitted[-1]}
  done
  awaited=${arrays:-$awaited}
}

# An ensemble that decides on its samples as it goes. A round that is under way needs no pilot.
submit_round() {
  local allotted=$output/parts/allotted given=("${arguments[@]}" ${model:+"--network.model=$model"})
  if [[ -f $allotted && -f $output/ensemble.h5 ]] && ((${#overwrite[@]} == 0)); then
    submit_parts ensemble parts "$(<"$allotted")" ${model:+"--network.model=$model"}
  else
    submit pilot allot ensemble 0 pilot "$parts" "${given[@]}"
    local overwrite=()
    NNLOD_PARTS=$allotted submit ensemble ensemble ensemble "$parts" "${given[@]}"
  fi
  submit merge allot ensemble 0 merge "$parts" "${given[@]}"
}

submit_ensemble() {
  case $ensemble_jobs in
    one) submit ensemble run run 0 ensemble "${arguments[@]}" ;;
    rounds) submit_round ;;
    parts)
      submit_parts ensemble parts "$part_plan" ${model:+"--network.model=$model"}
      NNLOD_PARTS=$(list_file parts "$part_plan") submit merge merge merge 0
      ;;
  esac
}

submit_stage() {
  case $1 in
    generate) submit_parts generate shards "$shard_plan" ;;
    train) submit train train train 0 "${arguments[@]}" "${datasets[@]}" ;;
    evaluate) [[ $job_stages == *train* ]] || submit evaluate run run 0 evaluate "${arguments[@]}" "${datasets[@]}" ;;
    ensemble) submit_ensemble ;;
    *) submit "$1" run run 0 "$1" "${arguments[@]}" ;;
  esac
}

shard_plan="" part_plan="" model="" ensemble_jobs=one job_stages=$what
[[ ! -f $output/shards/plan ]] || shard_plan=$(<"$output/shards/plan")
if [[ $what == chain ]]; then
  resolve run
  job_stages=$(stages)
elif [[ ($what == train || $what == evaluate) && -n $shard_plan ]]; then
  # Within `run` the dataset need not exist, since `generate` would make it.
  resolve run --generate.first_sample="${shard_plan%%-*}"
else
  resolve "$what"
fi
if [[ $job_stages == *generate* ]]; then
  check_first_part generate shards
  shard_plan=$(plan_of generate shards "$shards")
fi
# A time budget is that of one job.
if [[ $job_stages == *ensemble* && -z $(setting ensemble.time_budget) ]]; then
  # A part's folder has no model.h5. To `auto`, naming one would make it a candidate.
  [[ $(setting ensemble.levels) == auto ]] || model=$(setting network.model)
  if grep -Eq '^ensemble\.((levels|tolerance|absolute_tolerance) = .|sampling = sobol)' <<<"$resolved"; then
    ensemble_jobs=rounds
    require_array_size parts "$parts"
    # Nothing can wait for rounds that are yet to be submitted.
    job_stages="${job_stages/ensemble/} ensemble"
  else
    ensemble_jobs=parts
    # In a chain the model may be yet to come.
    [[ $job_stages == *train* ]] || check_first_part ensemble parts ${model:+"--network.model=$model"}
    part_plan=$(plan_of ensemble parts "$parts")
  fi
fi
name_shards

mkdir -p -- "$output/logs"
for stage in $job_stages; do submit_stage "$stage"; done
[[ $job_stages != *generate* ]] || keep_plan generate shards "$shard_plan"
[[ -z $part_plan ]] || keep_plan ensemble parts "$part_plan"
