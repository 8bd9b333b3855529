#!/usr/bin/env bash
# Reruns the papers' experiments and draws their figures. See --help, and docs/papers.md.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_dlasso
need_python scripts/requirements/experiments.txt
PYTHONPATH=scripts exec python -m experiments --work "$target/experiments" "$@"
