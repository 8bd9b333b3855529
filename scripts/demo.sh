#!/usr/bin/env bash
# Fits the group Lasso path of the birth-weight data on ten ranks, after installing what that needs
# and building dlasso. The result and its report go to the working directory.
set -euo pipefail
folder=$PWD
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_dlasso
"${MPIRUN:-mpirun}" -n 10 dlasso fit configs/birthwt.toml -o "$folder/birthwt-fit.h5"
dlasso report "$folder/birthwt-fit.h5" -o "$folder/birthwt-fit.html"
