#!/usr/bin/env bash
# Run the tests on QGIS 3.40, Python 3.13 and numpy 2, in a Debian 13 root. Needs root rights.
# Usage: scripts/test_debian13.sh [PYTEST ARGUMENTS]
# The root (about 3.5 GB) is made once, in $PLUMESCOUT_DEBIAN13_ROOT, and used again by later runs.
set -euo pipefail
cd "$(dirname "$0")/.."

root=${PLUMESCOUT_DEBIAN13_ROOT:-/var/tmp/plumescout-debian13}
data=${PLUMESCOUT_TEST_DATA:-../shared/data}

if [ "$(id -u)" != 0 ]; then
    echo "error: Making and entering the root needs root rights. Run this with sudo." >&2
    exit 2
fi

if [ ! -e "$root/.bootstrapped" ]; then
    command -v debootstrap >/dev/null || { apt-get update -qq && apt-get install -y -qq debootstrap; }
    debootstrap --variant=minbase trixie "$root"
    touch "$root/.bootstrapped"
fi

# Run a command in the root, with the checkout at /src and the test data at /data. The mounts live in
# a private namespace, so they end with the command and the root is safe to delete afterwards.
inside() {
    mkdir -p "$root/src" "$root/data"
    # shellcheck disable=SC2016
    unshare --mount --pid --fork --kill-child --mount-proc="$root/proc" bash -euc '
        root=$1 data=$2; shift 2
        mount --rbind /dev "$root/dev"
        mount --rbind /sys "$root/sys"
        mount --bind . "$root/src"
        if [ -d "$data" ]; then mount --bind -o ro "$data" "$root/data"; found=/data; else found=/absent; fi
        exec chroot "$root" env -i -C /src HOME=/root LANG=C.UTF-8 PATH=/venv/bin:/usr/sbin:/usr/bin \
            PLUMESCOUT_TEST_DATA=$found ${CI:+"CI=$CI"} \
            ${OPENBLAS_NUM_THREADS:+"OPENBLAS_NUM_THREADS=$OPENBLAS_NUM_THREADS"} \
            ${OPENBLAS_CORETYPE:+"OPENBLAS_CORETYPE=$OPENBLAS_CORETYPE"} "$@"
    ' inside "$root" "$data" "$@"
}

if [ ! -e "$root/.has-qgis" ]; then
    inside apt-get update -qq
    inside env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        python3-venv python3-numpy python3-scipy python3-gdal libopenblas0-pthread \
        qgis python3-qgis qgis-providers gdal-bin python3-matplotlib python3-h5py git
    touch "$root/.has-qgis"
fi

if ! cmp -s pyproject.toml "$root/.installed"; then
    # This machine's pip fetches the wheels, since only it knows the index, proxy and certificates to use.
    [ -x .venv/bin/pip ] || scripts/setup.sh run
    .venv/bin/pip download --quiet --dest "$root/wheels" --python-version 3.13 --only-binary :all: \
        setuptools ".[test]"
    inside /usr/bin/python3 -m venv --system-site-packages /venv
    # GDAL's array I/O breaks if pip replaces the numpy that it was built against.
    numpy=$(inside /usr/bin/python3 -c 'import numpy; print(numpy.__version__)')
    inside pip install --quiet --no-index --find-links /wheels "numpy==$numpy" --editable ".[test]"
    cp pyproject.toml "$root/.installed"
fi

# The root has no pip configuration, so the tests that install packages stay out.
inside pytest -p no:cacheprovider -m "not network" "$@"
