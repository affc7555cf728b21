#!/usr/bin/env bash
# What test.sh leaves out: the C under the address and undefined-behaviour sanitizers, and the NumPy path.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup.sh test
export OPENBLAS_NUM_THREADS=1
pytest=(.venv/bin/pytest --quiet --numprocesses auto --dist worksteal)

builds=$(mktemp -d)
trap 'rm -r "$builds"' EXIT
CC=gcc CFLAGS="-O1 -g -Werror -fsanitize=address,undefined -fno-sanitize-recover=all" \
    .venv/bin/python -m native.build --into "$builds" >/dev/null
# Python itself is not built with the sanitizer, so that is loaded first, and Python's leaks are not ours.
LD_PRELOAD=$(gcc -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 PLUMESCOUT_TEST_BUILDS=$builds \
    "${pytest[@]}" --capture=sys -p no:pytest-qgis --noconftest tests/core/kernels

PLUMESCOUT_KERNELS=numpy "${pytest[@]}" tests/core/filters tests/core/runtime
