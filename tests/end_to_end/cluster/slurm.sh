#!/usr/bin/env bash
# The scenarios of slurm.rs, which runs one of them under scripts/private_slurm.sh.
set -euo pipefail
trap '[ $? -eq 0 ] || tail --lines=20 ./*.log >&2' EXIT

# submit LOG SCRIPT [ARGUMENT]... prints the job's number.
submit() {
    sbatch --parsable --open-mode=append --output="$1.log" "${@:2}"
}

states() {
    squeue --noheader --states=all --format=%T "$@" | sort --unique
}

drain() {
    while [ -n "$(squeue --noheader)" ]; do sleep 0.2; done
}

# With a checkpoint at every chance, this path takes minutes; without, a moment.
write_long_config() {
    cat >long.toml <<EOF
data = { path = "configs/data/birthwt.h5", groups = "groups" }
model.n_lambda = 2000
cv.folds = 5
output.checkpoint_seconds = $1
EOF
}

wait_for_checkpoint() {
    until [ -e "fit-$1.h5.checkpoint" ]; do
        [ -n "$(squeue --noheader --jobs="$1")" ]
        sleep 0.1
    done
}

every_job() {
    local script
    for script in jobs/*; do
        # The tests of the Python package run its job.
        if [[ $script == jobs/python* ]]; then continue; fi
        submit "$(basename "$script" .sbatch)" "$script"
    done
    drain
    [ "$(states)" = COMPLETED ]
}

interruptions() {
    local job
    write_long_config 0
    submit srun jobs/requeue.sbatch long.toml
    submit mpirun jobs/requeue-mpirun.sbatch long.toml
    submit preempted jobs/requeue.sbatch long.toml
    for job in 1 2 3; do wait_for_checkpoint $job; done
    write_long_config 600
    # What --signal=USR1 and --signal=B:USR1 do near the time limit, and what pre-emption does.
    scancel --signal=USR1 1
    scancel --signal=USR1 --batch 2
    scontrol requeue 3
    drain
    [ "$(states)" = COMPLETED ]
}

faults() {
    local job
    srun --ntasks=3 dlasso fit configs/birthwt.toml 2>plain.log || echo "plain srun: $?"

    write_long_config 0
    job=$(submit killed jobs/requeue.sbatch long.toml)
    wait_for_checkpoint "$job"
    kill -KILL "$(scontrol listpids "$job" | awk '$5 == 1 { print $1 }')"
    SECONDS=0
    drain
    [ $SECONDS -lt "$prompt" ] || echo "the other rank lived for $SECONDS s"
    [ "$(states --jobs="$job")" = COMPLETED ] || echo "killed rank: failed"

    job=$(submit cancelled jobs/requeue.sbatch long.toml)
    wait_for_checkpoint "$job"
    scancel "$job"
    drain
    echo "cancelled: $(states --jobs="$job")"
}

# Under PMIx a step ends before Slurm's KillWait of 30 s. For MPICH, edit the jobs as the manual says.
prompt=25
if dlasso --version | grep --quiet MPICH; then
    prompt=45
    cp --recursive --dereference jobs edited
    rm jobs
    mv edited jobs
    sed --in-place "s/--mpi=pmix/--mpi=pmi2 --kill-on-bad-exit/; s|^mpirun |${MPIRUN:-mpirun} |" jobs/*
fi

"$1"
