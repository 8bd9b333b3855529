#!/usr/bin/env bash
# A path with ten-fold cross-validation on two ranks, started by srun.
#   sbatch jobs/fit-cv.sbatch [CONFIG.toml] [FLAG]...

#SBATCH --job-name=fit-cv
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=00:10:00

# With MPICH: srun --mpi=pmi2 --kill-on-bad-exit
srun --mpi=pmix dlasso fit "${1:-configs/birthwt.toml}" --cv 10 -o "fit-$SLURM_JOB_ID.h5" "${@:2}"
