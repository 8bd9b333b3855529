#!/usr/bin/env bash
# As requeue.sbatch, under mpirun. Slurm does not know its ranks, so this shell passes the signal on.
#   sbatch jobs/requeue-mpirun.sbatch [CONFIG.toml] [FLAG]...

#SBATCH --job-name=requeue-mpirun
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

# In the background, because a shell runs no trap while it has a command in the foreground.
mpirun dlasso fit "${1:-configs/birthwt.toml}" --resume -o "fit-$SLURM_JOB_ID.h5" "${@:2}" &
launcher=$!
trap 'kill -USR1 "$launcher"' USR1

# The signal interrupts a wait, so the status is that of the last one.
while kill -0 "$launcher" 2>/dev/null; do
    wait "$launcher"
done
wait "$launcher"
status=$?

if [ "$status" -eq 4 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
