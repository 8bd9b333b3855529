#!/usr/bin/env bash
# Measures dlasso beside its peers, after installing them. See --help, and docs/benchmarks.md.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_dlasso
need_packages time r-cran-glmnet plink1.9 wordnet-base dataset-fashion-mnist iproute2 vde-switch vde-wirefilter
need_python scripts/requirements/benchmark.txt
need_python_package
PYTHONPATH=scripts exec python -m bench --work "$target/benchmark" "$@"
