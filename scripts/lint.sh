#!/usr/bin/env bash
# Checks the format of all code and lints it, after installing the checkers.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_build_tools
need_packages shellcheck git
need_python scripts/requirements/lint.txt

cargo fmt --all --check
cargo clippy --release --locked --all-targets -- --deny warnings
# The solvers alone, and the Python module, must build where there is no C compiler, and so no MPI or HDF5.
CC=false CXX=false cargo clippy --release --locked --workspace --no-default-features --all-targets \
    -- --deny warnings
core_crates=$(cargo tree --locked --workspace --no-default-features --edges normal,build --prefix none)
if grep -E '^(cc|cmake|bindgen|pkg-config) ' <<<"$core_crates"; then
    echo "without its default features, dlasso must need none of these crates" >&2
    exit 1
fi
git ls-files -z .ci/run '*.sh' '*.sbatch' | xargs -0 shellcheck --external-sources
ruff check --no-cache --config scripts/pyproject.toml .
ruff format --no-cache --config scripts/pyproject.toml --check .
mypy --config-file scripts/pyproject.toml --cache-dir "$target/mypy" scripts python/dlasso python/examples
