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
  ensemble   an array of --parts tasks (default 4), and a job that merges their results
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
    --dry-run | --help) fail "$word is not for a job; give it to nnlod itself" ;;
    *) others+=("$word") ;;
  esac
done
read_arguments "${others[@]}"
command -v sbatch >/dev/null || fail "cannot find sbatch; run this on a login node of a Slurm cluster"

# Prints the ranges FIRST-LAST of a command's array tasks, given its folder and their number. Ranges that
# were planned before stay, and a larger sample count adds new ones.
plan_of() {
  local stored=$output/$2/plan first end count=$3 task
  first=$(setting "$1.first_sample")
  end=$((first + $(setting "$1.samples")))
  if [[ -f $stored ]] && ((${#overwrite[@]} == 0)); then
    [[ $(head -n 1 "$stored") == "$first"-* ]] ||
      fail "$1.first_sample is $first, unlike that of $stored; use another --output, or --overwrite"
    cat "$stored"
    first=$(($(sed -n '$s/.*-//p' "$stored") + 1))
  fi
  ((count <= end - first)) || count=$((end - first))
  for ((task = 0; task < count; ++task)); do
    echo "$((first + task * (end - first) / count))-$((first + (task + 1) * (end - first) / count - 1))"
  done
}

# check_first_part COMMAND FOLDER: refuses now what the tasks would refuse for the parts that exist.
check_first_part() {
  [[ -f $output/$2/plan ]] || return 0
  local part resolved
  part=$(head -n 1 "$output/$2/plan")
  output=$output/$2/$part resolve "$1" "--$1.first_sample=${part%-*}" "--$1.samples=1" "${@:3}"
}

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

submitted=()
# submit NAME SCRIPT TASKS ARGUMENT...: after the job before it; TASKS is 0 for a job that is no array.
submit() {
  local name=$1 script=$2 tasks=$3 resources="options_$2[@]" log=%j id
  local options=(--parsable --export=ALL --job-name="nnlod-$name" --signal="B:USR1@$stop_margin")
  [[ -z $account ]] || options+=(--account="$account")
  [[ -z $partition ]] || options+=(--partition="$partition")
  ((tasks == 0)) || { options+=(--array="0-$((tasks - 1))") && log=%A_%a; }
  ((${#submitted[@]} == 0)) || options+=(--dependency="afterok:${submitted[-1]}" --kill-on-invalid-dep=yes)
  if ! id=$(sbatch "${options[@]}" --output="${output//%/%%}/logs/$name-$log.log" "${options_all[@]}" \
    "${!resources}" "$NNLOD_JOB_SCRIPTS/$script.sbatch" "${@:4}" --output="$output" "${overwrite[@]}"); then
    ((${#submitted[@]} == 0)) || scancel "${submitted[@]}"
    echo "nnlod: error: Slurm refused the $name job, so no job is left in the queue; check site.sh" >&2
    exit 1
  fi
  submitted+=("${id%%;*}")
  echo "$name ${submitted[-1]}"
}

# submit_array COMMAND FOLDER PLAN [OPTION...]
submit_array() {
  mkdir -p -- "$output/$2"
  echo "$3" >"$output/$2/plan.new"
  mv -- "$output/$2/plan.new" "$output/$2/plan"
  submit "$1" "$1" "$(wc -l <<<"$3")" "${arguments[@]}" "${@:4}"
}

submit_stage() {
  case $1 in
    generate) submit_array generate shards "$shard_plan" ;;
    train) submit train train 0 "${arguments[@]}" "${datasets[@]}" ;;
    evaluate) [[ $job_stages == *train* ]] || submit evaluate run 0 evaluate "${arguments[@]}" "${datasets[@]}" ;;
    ensemble)
      [[ -n $part_plan ]] || { submit ensemble run 0 ensemble "${arguments[@]}" && return; }
      submit_array ensemble parts "$part_plan" ${model:+"--network.model=$model"}
      submit merge merge 0
      ;;
    *) submit "$1" run 0 "$1" "${arguments[@]}" ;;
  esac
}

shard_plan="" part_plan="" model="" job_stages=$what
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
# An ensemble that decides on its samples as it goes is one job.
if [[ $job_stages == *ensemble* && -z $(setting ensemble.levels)$(setting ensemble.time_budget) ]]; then
  model=$(setting network.model)
  # In a chain the model may be yet to come.
  [[ $job_stages == *train* ]] || check_first_part ensemble parts ${model:+"--network.model=$model"}
  part_plan=$(plan_of ensemble parts "$parts")
fi
name_shards

mkdir -p -- "$output/logs"
for stage in $job_stages; do submit_stage "$stage"; done
