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

# A job has the environment of the one that submitted it, if any, so Slurm is asked who this one is. The plain
# number of an array's last task stands for the whole array.
job=$SLURM_JOB_ID restarts=${SLURM_RESTART_COUNT:-0}
while read -r number name count; do
  if [[ $number == "$SLURM_JOB_ID" ]]; then job=$name restarts=$count; fi
done < <(squeue --noheader --job="$SLURM_JOB_ID" --Format=JobID:40,JobArrayID:40,RestartCnt)
# srun refuses an inherited one beside the job's own. Without any, a step has all of the job's memory.
unset "${!SLURM_MEM_PER_@}"

requeue() {
  if ((restarts >= most_requeues)); then
    echo "nnlod: job $job was requeued $restarts times, the limit in site.sh; submit it again to continue" >&2
  elif [[ $(squeue --noheader --job="$job" --format=%T) == RUNNING ]]; then
    echo "nnlod: requeueing job $job"
    scontrol requeue "$job" || echo "nnlod: Slurm refused; submit the job again to continue" >&2
  fi
  exit 75
}

# The program may fail over a dead node long before Slurm misses that, and Slurm requeues no failed job.
has_lost_a_node() {
  ((${SLURM_JOB_NUM_NODES:-1} > 1)) || return 1
  ! timeout --kill-after=5 60 srun --mpi=none --overlap --nodes="$SLURM_JOB_NUM_NODES" \
    --ntasks="$SLURM_JOB_NUM_NODES" true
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
  if ((status != 2)) && has_lost_a_node; then
    echo "nnlod: a node of job $job does not answer" >&2
    requeue
  fi
  exit "$status"
}

# run_part COMMAND FOLDER: this array task's part, which is a line of the file NNLOD_PARTS. A part is named
# FIRST-LAST for its samples, or else the pilot has prepared its folder.
run_part() {
  local list=${NNLOD_PARTS:-$output/$2/plan} part=""
  if [[ -f $list ]]; then part=$(sed -n "$((SLURM_ARRAY_TASK_ID + 1))p" "$list"); fi
  output=$output/$2/$part
  if [[ $part =~ ^([0-9]+)-([0-9]+)$ ]]; then
    local first=${BASH_REMATCH[1]} last=${BASH_REMATCH[2]}
    run_stage "$1" "--$1.first_sample=$first" "--$1.samples=$((last - first + 1))"
  elif [[ -n $part && -f $output/ensemble.h5 ]]; then
    run_stage "$1"
  else
    echo "nnlod: job $job has no part"
  fi
}
