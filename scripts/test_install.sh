#!/usr/bin/env bash
# Installs the last commit as users do, and runs an example with each installation, outside the checkout.
#   scripts/test_install.sh [program | python]    (both)
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"

need_build_tools
need_packages git
python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
# All installations, and later runs, share the compiled dependencies.
export CARGO_TARGET_DIR="$target/install"

git init --quiet --initial-branch=main source
git -C source pull --quiet "$checkout" HEAD

# From a git URL, and from the package.
program() {
    cargo install --locked --root from-git --git "file://$work/source" dlasso
    # The installation that follows is the verification.
    (cd source && cargo package --locked --no-verify --target-dir "$work/packed")
    tar --extract --touch --file packed/package/dlasso-*.crate
    cargo install --locked --root from-package --path dlasso-*/
    rm -rf packed dlasso-*/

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
}

# pip_install NAME WHAT installs into a fresh environment, and fits there.
pip_install() {
    "$interpreter" -m venv "$1"
    "$1/bin/pip" install --quiet "$2"
    if ldd "$1"/lib/*/site-packages/dlasso/_native.abi3.so | grep -E 'mpi|hdf5|python'; then
        echo "the Python module must link none of these libraries" >&2
        exit 1
    fi
    "$1/bin/python" -c '
import dlasso
from sklearn.datasets import load_diabetes

model = dlasso.LassoCV().fit(*load_diabetes(return_X_y=True))
assert model.path_.converged and model.coef_.any()
print(dlasso.__file__, model.path_)'
}

# From the checkout, a git URL, a source package, and a wheel.
python_package() {
    interpreter=$(python3 -c 'import sys; print(sys.executable)')
    # A build that looked for MPI, HDF5, libclang or a C compiler would fail.
    local -x CC=false CXX=false MPICC=false HDF5_DIR=/nowhere LIBCLANG_PATH=/nowhere
    pip_install pip-checkout ./source
    pip_install pip-git "git+file://$work/source"
    pip-git/bin/pip install --quiet build
    pip-git/bin/python -m build --sdist --wheel --outdir dist source
    pip_install pip-source dist/dlasso-*.tar.gz
    # Without Rust.
    PATH=/usr/bin:/bin CARGO=false RUSTC=false pip_install pip-wheel dist/dlasso-*-abi3-*.whl
}

if [ "${1:-program}" = program ]; then program; fi
if [ "${1:-python}" = python ]; then python_package; fi
echo "All installations work."
