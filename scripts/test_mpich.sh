#!/usr/bin/env bash
# Builds against MPICH, in target/mpich, and runs the end-to-end tests under its launcher.
# Arguments go to `cargo test`.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_test_tools
# Debian ranks Open MPI higher, so it stays the default `mpirun` and `mpicc`.
need_packages mpich libmpich-dev

# Cargo does not notice another MPICC, so each MPI needs a build folder of its own.
export MPICC=mpicc.mpich MPIRUN=mpirun.mpich CARGO_TARGET_DIR="$target/mpich"
cargo test --release --locked --test end_to_end --no-run
"$CARGO_TARGET_DIR/release/dlasso" --version | grep MPICH
# A job that believes it has the cores to itself does not share them.
RUST_TEST_THREADS=1 cargo test --release --locked --test end_to_end "$@"
