#!/bin/bash
# Trains a network, and evaluates it.
#SBATCH --job-name=nnlod-train
#SBATCH --requeue --open-mode=append --signal=B:USR1@120

# shellcheck source=SCRIPTDIR/job.sh
source "${NNLOD_JOB_SCRIPTS:?submit this script with submit.sh}/job.sh"

read_arguments "$@"
run_stage train
run_stage evaluate
