# shellcheck shell=bash disable=SC2034
# Everything that differs between clusters. Edit this file, or name in NNLOD_SITE another that changes some
# of these values; it is read after this one.

# Empty for Slurm's defaults.
account=""
partition=""

# Runs before the program, on the login node and in every job.
load_modules() {
  : # module load openmpi petsc hdf5-parallel fftw onednn
}

# A path, or a name on PATH. Empty for the checkout's build/bin/nnlod, or else nnlod on PATH.
program=""

# Starts one rank per task. `launcher=(mpirun)` serves where MPI has no support for srun.
launcher=(srun --mpi=pmix)

# Options for sbatch: for every job, and by kind of job. Those of an array apply to each of its tasks.
options_all=()
options_run=(--ntasks=4 --time=04:00:00)
options_generate=(--ntasks=4 --time=01:00:00)
options_train=(--ntasks=4 --time=04:00:00)
options_ensemble=(--ntasks=4 --time=01:00:00)
options_merge=(--ntasks=1 --time=00:15:00)

# Seconds before its time limit at which a job saves its progress. It must cover one sample. Slurm may
# signal up to a minute early, so time limits should be well above this.
stop_margin=120

# A job that has been requeued this often fails instead.
most_requeues=50
