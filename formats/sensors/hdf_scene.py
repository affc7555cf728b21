"""The base of the readers of netCDF-4 and HDF5 products."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geo.geolocation import lookup_from_lonlat
from ..geo.grid import Grid, MapLookup
from ..scene import ALL, Scene
from .hdf import HdfCube, HdfFile


class HdfScene(Scene):
    """Owns an open file. A swath's lookup is made when first asked for, and kept."""

    def __init__(self, file: HdfFile, cube: HdfCube) -> None:
        self._file, self._cube, self.path = file, cube, file.path
        self.grid = Grid(cube.shape[1], cube.shape[2])
        self._lookups: list[MapLookup | None] = []

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        return self._cube.read_float(bands, rows, cols)

    def map_lookup(self) -> MapLookup | None:
        if not self._lookups:
            self._lookups.append(self._locate() if self.in_sensor_geometry else None)
        return self._lookups[0]

    def _locate(self) -> MapLookup | None:
        return None

    def _plane(self, name: str) -> np.ndarray:
        """An array that has a value for every pixel."""
        return self._file.checked(name, self.grid.shape)

    def _flags(self, name: str, value: int) -> np.ndarray | None:
        return self._plane(name) == value if self._file.has(name) else None

    def _from_lonlat(self, lon: str, lat: str, grid: Grid | None = None) -> MapLookup | None:
        planes = self._plane(lon), self._plane(lat)
        return lookup_from_lonlat(lambda rows: (planes[0][rows], planes[1][rows]), self.grid.shape, grid)

    def close(self) -> None:
        self._file.close()
