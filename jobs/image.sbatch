#!/usr/bin/env bash
# Denoises an image on two ranks of two threads each.
#   sbatch jobs/image.sbatch [CONFIG.toml] [FLAG]...

#SBATCH --job-name=image
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=2
#SBATCH --time=00:10:00

# Some versions of srun do not inherit --cpus-per-task from sbatch.
srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    dlasso spatial "${1:-configs/spatial-denoise.toml}" --threads "$SLURM_CPUS_PER_TASK" \
    -o "image-$SLURM_JOB_ID.h5" --image "image-$SLURM_JOB_ID.png" "${@:2}"
