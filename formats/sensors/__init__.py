"""A reader per sensor product. Each is imported only when a file could be its own."""

from __future__ import annotations

import os
import re
from contextlib import ExitStack, closing
from pathlib import Path

from ...core.errors import InputError
from ..layer_source import gdal_name, source_file
from ..scene import Scene
from .aviris_files import role_of
from .hdf import HDF_SIGNATURE, HdfFile
from .zipped import ZIP_SIGNATURES


def open_sensor_product(path: str | Path, wavelengths: str | Path | None = None) -> Scene | None:
    """Open a file, a folder or a QGIS layer's source if it is a sensor's own product, else give None.

    `wavelengths` is a band table for an AVIRIS cube whose ENVI header has lost its own.
    """
    file = source_file(path)
    head = first_bytes(file)
    if head.startswith(HDF_SIGNATURE):
        return _open_hdf(file)
    if head and file.name.lower().endswith((".gz", ".tgz", ".tar", ".7z", ".rar", ".bz2", ".xz")):
        raise InputError(f"{file.name} is an archive. Unpack it and choose the radiance file in it.")
    if _could_be_enmap(source := gdal_name(path), head):
        from . import enmap

        if scene := enmap.open_product(source):
            return scene
    if head and role_of(file):
        from . import aviris_envi

        return aviris_envi.open_product(file, wavelengths)
    return None


def first_bytes(path: Path) -> bytes:
    """Empty for whatever is not a readable file; the generic readers say what is wrong with it."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(2048)
    except (OSError, ValueError):
        return b""


def _could_be_enmap(source: str, head: bytes) -> bool:
    is_part = re.search(r"-(METADATA\.XML|SPECTRAL_IMAGE|QL_)[^/\\]*$", source, re.IGNORECASE)
    return bool(is_part or b"<level_X" in head or head.startswith(ZIP_SIGNATURES) or os.path.isdir(source))


def _open_hdf(path: Path) -> Scene | None:
    from . import aviris_netcdf, emit, prisma, tanager

    with ExitStack() as unless_opened:
        file = unless_opened.enter_context(closing(HdfFile(path)))
        for reader in (emit, aviris_netcdf, prisma, tanager):
            if reader.recognises(file):
                scene = reader.open_product(file)
                unless_opened.pop_all()
                return scene
    return None
