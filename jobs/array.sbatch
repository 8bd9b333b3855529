#!/usr/bin/env bash
# An array of jobs: one cross-validated elastic net for each α.
#   sbatch jobs/array.sbatch [CONFIG.toml] [FLAG]...

#SBATCH --job-name=alphas
#SBATCH --array=0-2
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=2
#SBATCH --time=00:10:00

alphas=(0.2 0.5 1)
alpha=${alphas[SLURM_ARRAY_TASK_ID]}

# One agent needs no launcher.
dlasso fit "${1:-configs/birthwt.toml}" --alpha "$alpha" --cv 10 --threads "$SLURM_CPUS_PER_TASK" \
    -o "alpha-$SLURM_ARRAY_JOB_ID-$alpha.h5" "${@:2}"
