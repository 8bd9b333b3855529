#!/usr/bin/env bash
# A polygenic score from PLINK genotypes on two ranks. Without a config, the people are simulated.
#   sbatch jobs/genotypes.sbatch [CONFIG.toml] [FLAG]...

#SBATCH --job-name=genotypes
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=00:10:00

set -e
name=genotypes-$SLURM_JOB_ID

if [ $# -eq 0 ]; then
    dlasso generate genotypes --people 4000 --variants 10000 --covariates -o "$name"
    set -- configs/genotypes.toml --genotypes "$name.bed" --data "$name.tsv"
fi

# The ranks share the people. A rank whose share exceeds its memory reads the file for each pass.
srun --mpi=pmix dlasso fit "$1" --scores "$name.score" -o "$name.h5" "${@:2}"
