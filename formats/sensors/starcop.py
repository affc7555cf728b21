"""A STARCOP tile: a folder with one GeoTIFF per AVIRIS-NG band."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ..raster.gdal_raster import GdalRaster
from ..raster.hints import stated_acquisition
from ..raster.stack import StatedBands
from ..scene import ALL, Scene
from ..spectral import estimate_fwhm, resolve_bands

_BAND_FILE = re.compile(r"TOA_AVIRIS_(\d+(?:\.\d+)?)nm\.tiff?", re.IGNORECASE)
_SENSOR = "AVIRIS-NG"


def band_files(path: Path) -> dict[float, Path]:
    """The band files by ascending wavelength, if `path` is a tile's folder or one of those files."""
    folder = path.parent if path.is_file() and _BAND_FILE.fullmatch(path.name) else path
    if not folder.is_dir():
        return {}
    named = ((_BAND_FILE.fullmatch(each.name), each) for each in folder.iterdir())
    return dict(sorted((float(name[1]), each) for name, each in named if name))


class StarcopScene(Scene):
    format_name = "STARCOP folder"

    def __init__(self, files: dict[float, Path]) -> None:
        self._files = list(files.values())
        self.path = self._files[0].parent
        if len(files) < 2:
            raise InputError(
                f"{self._files[0].name} is a single band, and no other is in its folder. "
                "Put all the tile's TOA_AVIRIS files together."
            )
        centres = np.array(list(files))
        self.bands = resolve_bands(StatedBands(centres, estimate_fwhm(centres, _SENSOR)[0]), self.path.name)
        # The others are opened when they are read: a tile can have 125.
        self._open = {0: GdalRaster(self._files[0])}
        self.grid = self._open[0].grid
        stated = stated_acquisition(self._open[0])
        self.acquisition = replace(stated, sensor=_SENSOR, radiance_scale=1.0, sun_normalised=True)

    def _raster(self, band: int) -> GdalRaster:
        if band not in self._open:
            raster = GdalRaster(self._files[band])
            if not raster.grid.overlays(self.grid):
                raise InputError(
                    f"{raster.path.name} does not cover the same pixels as {self._files[0].name}. "
                    "Keep only one tile's files in the folder."
                )
            self._open[band] = raster
        return self._open[band]

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        shape = len(range(self.grid.rows)[rows]), len(range(self.grid.cols)[cols])
        values = np.empty((len(bands), *shape), np.float32)
        for plane, band in zip(values, bands):
            plane[:] = self._raster(int(band)).read([0], rows, cols)[0]
        return values

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()
