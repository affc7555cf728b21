#!/usr/bin/env bash
# Install what training needs (about 6 GB, mostly PyTorch) into .venv-training, on Debian or Ubuntu.
set -euo pipefail
cd "$(dirname "$0")/.."

# Reading STARCOP's GeoTIFFs takes the system's GDAL, which the main set-up installs.
/usr/bin/python3 -c 'import ensurepip, scipy, osgeo.gdal' 2>/dev/null || scripts/setup.sh run

[ -x .venv-training/bin/pip ] || /usr/bin/python3 -m venv --system-site-packages .venv-training
if ! cmp -s training/requirements.txt .venv-training/installed; then
    # GDAL's array I/O breaks if pip replaces the numpy that it was built against.
    numpy=$(/usr/bin/python3 -c 'import numpy; print(numpy.__version__)')
    .venv-training/bin/pip install --quiet --no-compile "numpy==$numpy" -r training/requirements.txt --editable .
    cp training/requirements.txt .venv-training/installed
fi
