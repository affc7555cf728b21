"""The file behind a layer's source string."""

from __future__ import annotations

import os
import re
from pathlib import Path

# As in NETCDF:"/data/scene.nc":radiance or HDF5:/data/scene.h5://group/array.
_SUBDATASET = re.compile(r'(?:NETCDF|HDF5):(?:"([^"]+)"|((?:[A-Za-z]:)?[^:]+))(?::.*)?', re.IGNORECASE)


def gdal_name(source: str | Path) -> str:
    """The source without what only QGIS understands: its "|option" endings and "file://"."""
    text = os.fspath(source)
    if os.path.exists(text):
        return text
    text = text.partition("|")[0]
    if text.startswith("file://"):
        from urllib.parse import unquote

        text = re.sub("^/(?=[A-Za-z]:)", "", unquote(text[len("file://") :]))
    return os.path.expanduser(text)


def source_file(source: str | Path) -> Path:
    """The file or folder that holds the source, which may name one array in it."""
    name = gdal_name(source)
    subdataset = None if os.path.exists(name) else _SUBDATASET.fullmatch(name)
    return Path(subdataset[1] or subdataset[2]) if subdataset else Path(name)
