#!/usr/bin/env bash
# What test.sh leaves out: the C under the address and undefined-behaviour sanitizers, and the NumPy path.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup.sh test
export OPENBLAS_NUM_THREADS=1

builds=$(mktemp -d)
trap 'rm -r "$builds"' EXIT
CC=gcc CFLAGS="-O1 -g -Werror -fsanitize=address,undefined -fno-sanitize-recover=all" \
    .venv/bin/python -m native.build --into "$builds" >/dev/null
# Python itself is not built with the sanitizer, so that is loaded first, and Python's leaks are not ours.
LD_PRELOAD=$(gcc -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 PLUMESCOUT_TEST_BUILDS=$builds \
    PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 .venv/bin/pytest --quiet --capture=sys --noconftest --disable-warnings \
    tests/core/kernels

PLUMESCOUT_KERNELS=numpy scripts/test.sh tests/core/filters tests/core/runtime
