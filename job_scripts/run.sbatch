#!/bin/bash
# One job for a whole deck, or for one command of it. Submit it with submit.sh, or directly:
#   sbatch --ntasks=8 --time=2:00:00 job_scripts/run.sbatch [COMMAND] DECK [nnlod options]
#SBATCH --job-name=nnlod-run
#SBATCH --requeue --open-mode=append --signal=B:USR1@120

# Slurm runs a copy of this file, and remembers where the original is.
: "${NNLOD_JOB_SCRIPTS:=$(squeue --noheader --job="$SLURM_JOB_ID" --format=%o | sed 's|/[^/]*\.sbatch.*||')}"
# shellcheck source=SCRIPTDIR/job.sh
source "$NNLOD_JOB_SCRIPTS/job.sh"

command=run
# A plain word is a command, unless it is the only file that is named.
if [[ ${1:-} =~ ^[a-z]+$ && (! -f $1 || ${2:--} != -*) ]]; then command=$1 && shift; fi
read_arguments "$@"

if [[ $command == run ]] && ((${#overwrite[@]})); then
  # A job that is requeued in an early stage has yet to replace the files of the later ones.
  make_plan run
  for stage in $(planned_commands); do run_stage "$stage"; done
  overwrite=()
fi
run_stage "$command"
