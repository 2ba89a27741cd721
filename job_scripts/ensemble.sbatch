#!/bin/bash
# A job array: each task computes one part of the ensemble, in DIR/parts.
#SBATCH --job-name=nnlod-ensemble
#SBATCH --requeue --open-mode=append --signal=B:USR1@120

# shellcheck source=SCRIPTDIR/job.sh
source "${NNLOD_JOB_SCRIPTS:?submit this script with submit.sh}/job.sh"

read_arguments "$@"
run_part ensemble parts
