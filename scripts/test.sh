#!/usr/bin/env bash
# Runs the tests, after installing what they need. Arguments go to `cargo test`.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_test_tools
cargo test --release --locked "$@"
