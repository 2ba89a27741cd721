# shellcheck shell=bash
# Runs the program inside a job: passes on Slurm's warning of the time limit, and requeues the job.
set -euo pipefail

warned=0 launched=""
trap 'warned=1; [[ -z $launched ]] || kill -USR1 "$launched" 2>/dev/null || true' USR1
# Slurm signals the ranks itself when it cancels a job. The shell stays, so that they can save their work.
trap : TERM

# shellcheck source=SCRIPTDIR/common.sh
source "$NNLOD_JOB_SCRIPTS/common.sh"
checker=("${launcher[@]}")

# The plain number of an array's last task stands for the whole array.
job=$SLURM_JOB_ID
[[ -z ${SLURM_ARRAY_TASK_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
restarts=${SLURM_RESTART_COUNT:-0}

requeue() {
  if ((restarts >= most_requeues)); then
    echo "nnlod: job $job was requeued $restarts times, the limit in site.sh; submit it again to continue" >&2
  elif [[ $(squeue --noheader --job="$job" --format=%T) == RUNNING ]]; then
    echo "nnlod: requeueing job $job"
    scontrol requeue "$job" || echo "nnlod: Slurm refused; submit the job again to continue" >&2
  fi
  exit 75
}

# Prints --overwrite if the job was given it, but only once for each command, whatever its restarts.
overwrite_once() {
  ((${#overwrite[@]})) || return 0
  local record=$output/.overwritten-by-job-$SLURM_JOB_ID-$1
  if ((restarts > 0)) && [[ -e $record ]]; then return 0; fi
  mkdir -p -- "$output"
  : >"$record"
  echo --overwrite
}

# run_stage COMMAND [OPTION...]: returns once the command is done. Otherwise ends or requeues the job.
run_stage() {
  ((warned == 0)) || requeue
  local flag status=0
  flag=$(overwrite_once "$1")
  echo "nnlod: job $job, start $((restarts + 1)): $1${flag:+ $flag} in $output"
  "${launcher[@]}" "$program" "$1" "${arguments[@]}" "${@:2}" --output="$output" ${flag:+"$flag"} &
  launched=$!
  # A trap ends `wait` early. The last one is given the status that the shell has kept.
  while kill -0 "$launched" 2>/dev/null; do wait "$launched" || true; done
  wait "$launched" || status=$?
  launched=""
  ((status != 0)) || return 0
  # The warning kills a launcher that is still starting, and commands that have nothing to save.
  if ((status == 75 || (warned == 1 && status != 2))); then requeue; fi
  exit "$status"
}

# run_part COMMAND FOLDER: the samples of this array task, which is a line of FOLDER/plan.
run_part() {
  local plan=$output/$2/plan part
  part=$(sed -n "$((SLURM_ARRAY_TASK_ID + 1))p" "$plan")
  [[ -n $part ]] || fail "$plan has no line for task $SLURM_ARRAY_TASK_ID; submit arrays with submit.sh"
  output=$output/$2/$part
  run_stage "$1" "--$1.first_sample=${part%-*}" "--$1.samples=$((${part#*-} - ${part%-*} + 1))"
}
