#!/usr/bin/env bash
# Checks the format of all code and lints it, after installing the checkers.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_build_tools
need_packages shellcheck git
need_python scripts/requirements/lint.txt

cargo fmt --check
cargo clippy --release --locked --all-targets -- --deny warnings
git ls-files -z .ci/run '*.sh' '*.sbatch' | xargs -0 shellcheck --external-sources
ruff check --no-cache --config scripts/pyproject.toml .
ruff format --no-cache --config scripts/pyproject.toml --check .
mypy --config-file scripts/pyproject.toml --cache-dir "$target/mypy" scripts
