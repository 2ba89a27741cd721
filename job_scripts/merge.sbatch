#!/bin/bash
# Joins the parts of an ensemble array into DIR/ensemble.h5.
#SBATCH --job-name=nnlod-merge
#SBATCH --requeue --open-mode=append --signal=B:USR1@120

# shellcheck source=SCRIPTDIR/job.sh
source "${NNLOD_JOB_SCRIPTS:?submit this script with submit.sh}/job.sh"

read_arguments "$@"
while read -r part; do arguments+=("$output/parts/$part"); done <"${NNLOD_PARTS:-$output/parts/plan}"
run_stage merge
