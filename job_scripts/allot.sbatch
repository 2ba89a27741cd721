#!/bin/bash
# The jobs around the array of an ensemble that decides on its samples: `pilot` before it, and `merge` after it.
# Each takes in the finished parts and allots what is still missing. The merge then submits the next round.
#SBATCH --job-name=nnlod-allot
#SBATCH --requeue --open-mode=append --signal=B:USR1@120

# shellcheck source=SCRIPTDIR/job.sh
source "${NNLOD_JOB_SCRIPTS:?submit this script with submit.sh}/job.sh"

role=$1 parts=$2
read_arguments "${@:3}"
run_stage ensemble --ensemble.parts="$parts"
if [[ $role == merge && -f $output/parts/allotted ]]; then
  echo "nnlod: the goal is not reached yet; submitting a further round"
  "$NNLOD_JOB_SCRIPTS/submit.sh" ensemble "${arguments[@]}" --parts="$parts" --output="$output" ||
    fail "job $job could not submit the next round; submit the ensemble again from a login node"
fi
