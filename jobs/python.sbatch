#!/usr/bin/env bash
# A Python script on two ranks, through mpi4py. Activate the environment that has both packages first.
#   sbatch jobs/python.sbatch [SCRIPT.py] [ARGUMENT]...

#SBATCH --job-name=python
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=00:10:00

# Each rank's threads.
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK

# `-m mpi4py` ends all ranks if the script's own code fails on one.
# With MPICH: srun --mpi=pmi2 --kill-on-bad-exit
srun --mpi=pmix python -m mpi4py "${1:-python/examples/shards.py}" "${@:2}"
