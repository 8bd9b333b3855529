#!/usr/bin/env bash
# A robust recovery by four agents on a ring, started by mpirun.
#   sbatch jobs/robust.sbatch [CONFIG.toml] [FLAG]...

#SBATCH --job-name=robust
#SBATCH --ntasks=4
#SBATCH --time=00:10:00

# mpirun takes the hosts and the number of ranks from Slurm. At 9 minutes dlasso saves and stops.
mpirun dlasso robust "${1:-configs/robust-ring.toml}" --time-limit 540 -o "robust-$SLURM_JOB_ID.h5" "${@:2}"
