#!/bin/bash
# A job array: each task generates one shard of the dataset, in DIR/shards.
#SBATCH --job-name=nnlod-generate
#SBATCH --requeue --open-mode=append --signal=B:USR1@120

# shellcheck source=SCRIPTDIR/job.sh
source "${NNLOD_JOB_SCRIPTS:?submit this script with submit.sh}/job.sh"

read_arguments "$@"
run_part generate shards
