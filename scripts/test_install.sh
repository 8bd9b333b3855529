#!/usr/bin/env bash
# Installs the last commit as users do, from a git URL and from the package, and runs an example
# with each, outside the checkout.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_build_tools
need_packages git
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
# Both installations, and later runs, share the compiled dependencies.
export CARGO_TARGET_DIR="$target/install"

git init --quiet --initial-branch=main source
git -C source pull --quiet "$checkout" HEAD
cargo install --locked --root from-git --git "file://$work/source" dlasso

# The installation that follows is the verification.
(cd source && cargo package --locked --no-verify --target-dir "$work/packed")
tar --extract --touch --file packed/package/dlasso-*.crate
cargo install --locked --root from-package --path dlasso-*/
rm -rf source packed dlasso-*/

for root in from-git from-package; do
    (
        export PATH="$work/$root/bin:$PATH"
        cd "$root"
        dlasso --version
        dlasso completions bash | bash -n
        dlasso example birthwt
        cd birthwt
        mpirun -n 2 dlasso fit birthwt.toml --cv 5
    )
done
echo "Both installations work."
