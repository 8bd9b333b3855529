#!/usr/bin/env bash
# A fit that may outlast its time limit: it saves, goes back in the queue, and resumes until done.
#   sbatch jobs/requeue.sbatch [CONFIG.toml] [FLAG]...

#SBATCH --job-name=requeue
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# Slurm sends this to every rank, two to three minutes before the limit.
#SBATCH --signal=USR1@120

# A requeued job keeps its number, and so finds its checkpoint.
srun --mpi=pmix dlasso fit "${1:-configs/birthwt.toml}" --resume -o "fit-$SLURM_JOB_ID.h5" "${@:2}"
status=$?

# After scancel or pre-emption this line is not reached: their SIGTERM ends this shell.
if [ "$status" -eq 4 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
