#!/usr/bin/env bash
# Install PlumeScout on Debian 12's arm64 Python under an emulated Cortex-A53, the Pi 3's processor.
# Cross-compile the kernels, check that both paths give this machine's values, run a short bench, and run the core's tests.
# Emulated times say nothing about a Pi. Usage: scripts/test_arm.sh [PYTEST ARGUMENTS]
# The arm64 files (about 500 MB) are fetched once, into $PLUMESCOUT_ARM_ROOT.
set -euo pipefail
cd "$(dirname "$0")/.."

root=${PLUMESCOUT_ARM_ROOT:-/var/tmp/plumescout-arm64}
scripts/setup.sh run
find_qemu() { command -v qemu-aarch64-static || command -v qemu-aarch64; }
if ! { find_qemu && command -v aarch64-linux-gnu-gcc; } >/dev/null; then
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root apt-get install -y -qq --no-install-recommends qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
fi
qemu=$(find_qemu)

if [ ! -e "$root/.unpacked" ]; then
    # An apt state of its own, so that the system's packages and architectures stay as they are.
    mkdir -p "$root"/apt/{lists,archives}/partial
    touch "$root/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "Dir::State=$root/apt"
        -o "Dir::State::status=$root/apt/status" -o "Dir::Cache=$root/apt" -o Debug::NoLocking=1)
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends \
        libopenblas0-pthread python3-numpy python3-scipy python3-pip python3-pytest python3-pytest-xdist
    for package in "$root"/apt/archives/*.deb; do dpkg -x "$package" "$root"; done
    rm -r "$root/apt"
    touch "$root/.unpacked"
fi

# Python takes this wrapper for its own executable, so that the processes it starts are emulated too.
python=$root/python
libraries=$root/usr/lib/aarch64-linux-gnu
{
    echo '#!/bin/bash'
    printf '%q ' exec "$qemu" -cpu cortex-a53 -L "$root" -0 "$python" -E "PYTHONHOME=$root/usr" \
        -E "LD_LIBRARY_PATH=$libraries/openblas-pthread:$libraries:$root/lib/aarch64-linux-gnu" \
        "$root/usr/bin/python3"
    echo '"$@"'
} >"$python"
chmod +x "$python"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
PLUMESCOUT_KERNELS=numpy .venv/bin/pip wheel --quiet --no-deps --wheel-dir "$work" .
"$python" -m pip install --quiet --no-index --no-deps --no-compile --target "$work/site" "$work"/*.whl
builds=$work/site/plumescout/native/compiled
CC=aarch64-linux-gnu-gcc .venv/bin/python -m native.build --machine aarch64 --into "$builds" >/dev/null
export OPENBLAS_NUM_THREADS=1

.venv/bin/python scripts/compare_machines.py write "$work"
export PYTHONPATH=$work/site
export PLUMESCOUT_TEST_BUILDS=$builds
for kernels in neon numpy; do PLUMESCOUT_KERNELS=$kernels "$python" scripts/compare_machines.py check "$work"; done
echo "The times below are emulated. They are not a Pi's."
"$python" -m plumescout.pi_runner bench --size 64 --bands 10 --repeats 1 --segmenters morphology \
    --stages filter,segmentation,detect
"$python" -m pytest --quiet -p no:cacheprovider --numprocesses auto -m "not heavy" tests/core "$@"
