"""An ENVI radiance cube."""

from __future__ import annotations

from pathlib import Path

from ..raster.scene import RasterScene
from .header import Header, find_envi, read_header
from .raster import EnviRaster, read_envi

__all__ = ["EnviRaster", "EnviScene", "Header", "find_envi", "read_envi", "read_header"]


class EnviScene(RasterScene):
    """Opened by its data file or its header."""

    def __init__(self, path: str | Path, wavelengths: str | Path | None = None) -> None:
        raster = EnviRaster(path)
        self.header = raster.header
        super().__init__(raster, wavelengths)
