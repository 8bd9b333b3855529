#!/usr/bin/env bash
# Submits the scripts in jobs/, or those named, to a private Slurm, and prints their logs.
# The results are left in target/jobs.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_dlasso
need_slurm
need_python scripts/requirements/test.txt
need_python_package
root=$PWD
[ $# -gt 0 ] || set -- jobs/*.sbatch

rm -rf "$target/jobs"
mkdir -p "$target/jobs"
cd "$target/jobs"
ln -s "$root/configs" "$root/jobs" "$root/python" .
trap 'tail --lines=+1 slurm-*.out' EXIT
printf '%s\0' "$@" | "$root/scripts/private_slurm.sh" xargs --null --max-args=1 sbatch --wait
