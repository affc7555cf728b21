#!/usr/bin/env bash
# Install what is missing and run the demo. Arguments go to `plumescout demo`.
set -euo pipefail
scripts=$(dirname "$0")

"$scripts/setup.sh" run
exec "$scripts/../.venv/bin/plumescout" demo "$@"
