"""The file behind a layer's source string."""

from __future__ import annotations

import os
import re
from pathlib import Path

# As in NETCDF:"/data/scene.nc":radiance or HDF5:/data/scene.h5://group/array.
_SUBDATASET = re.compile(r'(?:NETCDF|HDF5):(?:"([^"]+)"|((?:[A-Za-z]:)?[^:]+))(?::(.*))?', re.IGNORECASE)
_IN_ZIP = re.compile(r"/vsizip/\{?(.+?\.zip)\}?(?:[/\\](.*))?", re.IGNORECASE)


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


def named_array(source: str | Path) -> str | None:
    """The array of a netCDF or HDF5 file that the source names, if it names one."""
    subdataset = _SUBDATASET.fullmatch(gdal_name(source))
    return subdataset[3] if subdataset else None


def zip_member(source: str | Path) -> tuple[Path, str | None] | None:
    """The archive and the member of a source such as /vsizip/order.zip/cube.tif; None for any other."""
    found = _IN_ZIP.fullmatch(gdal_name(source))
    return (Path(found[1]), found[2]) if found else None
