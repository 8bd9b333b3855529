# shellcheck shell=bash
# Sourced by the other scripts: moves to the project's root, and defines how to install what a
# fresh Debian machine lacks.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1
export PATH="${CARGO_HOME:-$HOME/.cargo}/bin:$PATH"
target="${CARGO_TARGET_DIR:-$PWD/target}"

# Let Open MPI run as root, and with more ranks than cores.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        echo "This step needs root, and there is no sudo. Ask an administrator to run: $*" >&2
        return 1
    fi
}

# Installs those of the named Debian packages that are missing.
need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian; assuming that the equivalents of these are installed: $*" >&2
        return
    fi
    local package missing=()
    for package in "$@"; do
        if [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
            missing+=("$package")
        fi
    done
    if [ ${#missing[@]} -gt 0 ]; then
        echo "Installing Debian packages: ${missing[*]}"
        as_root sh -c "apt-get update -qq && DEBIAN_FRONTEND=noninteractive \
apt-get install -y -qq --no-install-recommends ${missing[*]}"
    fi
}

# Installs Rust for this user, unless a recent enough one is there.
need_rust() {
    local wanted found
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(cargo --version 2>/dev/null | cut -d' ' -f2) || true
    if printf '%s\n' "$wanted" "$found" | sort --check=quiet --version-sort; then
        return
    fi
    echo "Installing Rust with rustup, since dlasso needs version $wanted or later"
    if command -v rustup >/dev/null; then
        rustup toolchain install stable
    else
        need_packages curl ca-certificates
        curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- -y --no-modify-path
    fi
    export RUSTUP_TOOLCHAIN=stable
    hash -r
}

need_build_tools() {
    need_packages build-essential pkg-config libclang-dev libhdf5-dev libopenmpi-dev openmpi-bin
    need_rust
}

# What scripts/private_slurm.sh runs. It uses none of the system's Slurm settings or services.
need_slurm() {
    need_packages slurmctld slurmd slurm-client munge libpmix-dev iproute2
}

need_test_tools() {
    need_build_tools
    need_slurm
    need_packages procps
}

# Builds the program, unless DLASSO_BIN names a folder that holds it, and puts it first on PATH.
need_dlasso() {
    if [ -n "${DLASSO_BIN:-}" ]; then
        export PATH="$DLASSO_BIN:$PATH"
        return
    fi
    need_build_tools
    cargo build --release --locked
    export PATH="$target/release:$PATH"
}

# Activates a virtual environment with the packages in the named requirements file.
need_python() {
    local requirements=$1 environment
    environment="$target/python/$(basename "$requirements" .txt)"
    if ! cmp -s "$requirements" "$environment/requirements.txt"; then
        python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
        echo "Installing the Python packages of $requirements into $environment"
        python3 -m venv "$environment"
        "$environment/bin/pip" install --quiet --requirement "$requirements"
        cp "$requirements" "$environment/requirements.txt"
    fi
    export PATH="$environment/bin:$PATH"
}

# Installs the Python package of this checkout into the environment of need_python, which has maturin.
need_python_package() {
    need_rust
    echo "Building the Python package"
    MATURIN_PEP517_ARGS=--locked pip install --quiet --no-build-isolation --no-deps --force-reinstall .
}
