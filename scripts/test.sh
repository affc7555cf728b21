#!/usr/bin/env bash
# Install what is missing, QGIS included, and run the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup.sh test
# The tests already fill the cores; BLAS threads on top would fight them.
OPENBLAS_NUM_THREADS=1 exec .venv/bin/pytest --quiet --numprocesses auto --dist worksteal "$@"
