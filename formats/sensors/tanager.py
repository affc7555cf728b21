"""Planet's Tanager radiance: the basic product in sensor geometry, and the ortho product in UTM."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..geo.crs import wkt_of_epsg
from ..geo.geolocation import is_plausible, is_utm
from ..geo.grid import Grid, MapLookup
from ..scene import ALL, Acquisition, Scene
from . import common
from .hdf import HdfCube, HdfFile
from .hdf_scene import HdfScene

_BASIC, _ORTHO = "/HDFEOS/SWATHS/HYP", "/HDFEOS/GRIDS/HYP"
_STRUCTURE = "/HDFEOS INFORMATION/StructMetadata.0"


def recognises(file: HdfFile) -> bool:
    return file.has(_BASIC) or file.has(_ORTHO)


def open_product(file: HdfFile) -> Scene:
    group = _BASIC if file.has(_BASIC) else _ORTHO
    if file.has(f"{group}/Data Fields/surface_reflectance"):
        raise common.reflectance_error(file.path, "basic_radiance_hdf5")
    return TanagerScene(file, group)


class TanagerScene(HdfScene):
    def __init__(self, file: HdfFile, group: str) -> None:
        self._data = f"{group}/Data Fields"
        radiance = f"{self._data}/toa_radiance"
        super().__init__(file, HdfCube(file, radiance, "bsq"))
        self.format_name = "Tanager basic" if group == _BASIC else "Tanager ortho"
        if group == _ORTHO:
            self.grid = self._ortho_grid()
        centres, fwhm = (
            file.numbers(radiance, name, self._cube.shape[0]) for name in ("wavelengths", "fwhm")
        )
        self.bands = common.band_table(centres, fwhm, self.path)
        zeniths = (file.sampled(f"{self._data}/{name}") for name in ("sun_zenith", "sensor_zenith"))
        time = common.utc_time(self.path.name) or common.utc_time(file.attribute(group, "strip_id"))
        self.acquisition = Acquisition("Tanager", common.PER_MICROMETRE, time=time, **common.angles(*zeniths))

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        values = self._cube.read_float(bands, rows, cols)
        if self._missing is not None:
            values[:, self._missing[rows, cols]] = np.nan
        return values

    @cached_property
    def _missing(self) -> np.ndarray | None:
        return self._flags(f"{self._data}/nodata_pixels", 1)

    def provider_mask(self, kind: str) -> np.ndarray | None:
        return self._flags(f"{self._data}/beta_cloud_mask", 1) if kind == "cloud" else None

    def _ortho_grid(self) -> Grid:
        text = "".join(self._file.strings(_STRUCTURE))
        number = r"\s*([-+]?\d+\.?\d*)\s*"
        corners = [
            re.search(rf"{key}=\({number},{number}\)", text)
            for key in ("UpperLeftPointMtrs", "LowerRightMtrs")
        ]
        zone = re.search(r"ZoneCode=(-?\d+)", text)
        if self._file.attribute(_ORTHO, "epsg_code") is not None:
            epsg = int(self._file.numbers(_ORTHO, "epsg_code", 1)[0])
        else:
            epsg = (32700 if zone[1].startswith("-") else 32600) + abs(int(zone[1])) if zone else 0
        edges = [float(value) for corner in corners if corner for value in corner.groups()]
        if len(edges) != 4 or epsg <= 0 or edges[2] <= edges[0] or edges[3] >= edges[1]:
            raise self._file.damaged("its map grid is not described")
        (left, top, right, bottom), (rows, cols) = edges, self.grid.shape
        return Grid(
            rows,
            cols,
            (left, (right - left) / cols, 0.0, top, 0.0, (bottom - top) / rows),
            wkt_of_epsg(epsg),
            epsg,
        )

    def _locate(self) -> MapLookup | None:
        fields = f"{_BASIC}/Geolocation Fields"
        return self._from_lonlat(f"{fields}/Longitude", f"{fields}/Latitude", self._framing(fields))

    def _framing(self, fields: str) -> Grid | None:
        """The grid of Planet's own ortho product, which outputs then overlay; None if it is of no use."""
        try:
            framing = json.loads(self._file.attribute(fields, "Planet_Ortho_Framing"))
            left, size, x_row, top, y_col, y_row = map(float, framing["geotransform"])
            transform = left, size, x_row, top, y_col, y_row
            rows, cols, epsg = (int(framing[key]) for key in ("rows", "cols", "epsg_code"))
        except (TypeError, ValueError, KeyError, OverflowError):
            return None
        grid = Grid(rows, cols, transform, wkt_of_epsg(epsg), epsg)
        is_square = size == -y_row > 0 and x_row == y_col == 0 and min(grid.shape) > 0
        return grid if is_square and is_utm(grid.epsg) and is_plausible(grid, self.grid.shape) else None
