#!/usr/bin/env bash
# Test the training recipe in its own environment. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup-training.sh
exec .venv-training/bin/python -m pytest --confcutdir=training/tests training/tests "$@"
