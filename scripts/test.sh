#!/usr/bin/env bash
# Runs the tests, after installing what they need.
#   scripts/test.sh                         all
#   scripts/test.sh ARGUMENT...             `cargo test` with these arguments
#   scripts/test.sh --python [ARGUMENT]...  the tests of the Python package, by pytest with these
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_test_tools
if [ "${1:-}" = --python ]; then
    shift
else
    cargo test --release --locked "$@"
    [ $# -eq 0 ] || exit 0
    export DLASSO_BIN="$target/release"
fi
need_dlasso
need_python scripts/requirements/test.txt
need_python_package
pytest --quiet -p no:cacheprovider "$@"
