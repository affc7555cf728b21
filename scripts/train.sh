#!/usr/bin/env bash
# Install what is missing, then train a network. See docs/networks.md, or pass --help.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
"$root/scripts/setup-training.sh"

# glibc would hand every large tensor back to the system, which costs a CPU a third of its speed.
export MALLOC_MMAP_THRESHOLD_=1000000000 MALLOC_TRIM_THRESHOLD_=4000000000
export OPENBLAS_NUM_THREADS=1 PYTHONPATH="$root${PYTHONPATH:+:$PYTHONPATH}"
exec "$root/.venv-training/bin/python" -m training.train "$@"
