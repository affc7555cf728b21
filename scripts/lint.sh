#!/usr/bin/env bash
# ruff on all code, mypy on the source, and the direction of imports.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/setup.sh test
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/python scripts/check_imports.py

# mypy needs the package's folder to have the package's name.
link=$(mktemp -d)
trap 'rm -r "$link"' EXIT
ln -s "$PWD" "$link/plumescout"
parts=(-m plumescout -m plumescout.plugin -m plumescout.renamed)
for part in algorithms core formats native pi_runner pipeline; do parts+=(-p "plumescout.$part"); done
for file in training/*.py scripts/*.py benchmarks/*.py; do
    [[ $file = */__init__.py ]] || { module=${file%.py}; parts+=(-m "${module//\//.}"); }
done
MYPYPATH=$link .venv/bin/mypy --explicit-package-bases "${parts[@]}"
