#!/usr/bin/env bash
# Builds against conda-forge's Open MPI 5, in target/openmpi5, and runs the end-to-end tests under its
# launcher. OPENMPI5 may name the folder of another installation. Arguments go to `cargo test`.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_test_tools
prefix=${OPENMPI5:-$target/openmpi5/mpi}
if [ ! -x "$prefix/bin/mpirun" ]; then
    if ! command -v micromamba >/dev/null; then
        echo "Install micromamba, or set OPENMPI5 to the folder that holds Open MPI 5's bin and lib." >&2
        exit 1
    fi
    micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge 'openmpi=5'
fi

# Cargo does not notice another MPICC, so each MPI needs a build folder of its own.
export MPICC="$prefix/bin/mpicc" MPIRUN="$prefix/bin/mpirun" CARGO_TARGET_DIR="$target/openmpi5" OMPI_CC=cc
# Cargo does not pass on the wrapper's run-time path, and Rust's own linker ignores LD_RUN_PATH.
export RUSTFLAGS="${RUSTFLAGS:-} -C link-arg=-Wl,-rpath,$prefix/lib"
cargo test --release --locked --test end_to_end --no-run
"$CARGO_TARGET_DIR/release/dlasso" --version | grep 'Open MPI v5'
cargo test --release --locked --test end_to_end "$@"
