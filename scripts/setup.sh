#!/usr/bin/env bash
# Install what is missing on Debian or Ubuntu, into .venv. Usage: scripts/setup.sh [run|test]
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(python3-venv python3-numpy python3-scipy python3-gdal libopenblas0-pthread gcc libc6-dev)
extras=networks
if [ "${1:-run}" = test ]; then
    packages+=(qgis python3-qgis qgis-providers gdal-bin python3-matplotlib python3-h5py git)
    extras=test
fi

missing=()
for package in "${packages[@]}"; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

# Debian's own Python, since its QGIS and GDAL are built for no other.
[ -x .venv/bin/pip ] || /usr/bin/python3 -m venv --system-site-packages .venv
# Quick unless the C has changed.
.venv/bin/python -m native.build >/dev/null
if ! cmp -s pyproject.toml ".venv/installed-$extras"; then
    # GDAL's array I/O breaks if pip replaces the numpy that it was built against.
    numpy=$(/usr/bin/python3 -c 'import numpy; print(numpy.__version__)')
    .venv/bin/pip install --quiet "numpy==$numpy" --editable ".[$extras]"
    cp pyproject.toml ".venv/installed-$extras"
fi
