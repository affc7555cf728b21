"""EMIT L1B radiance, from NASA's imaging spectrometer on the Space Station, with its OBS and MASK files."""

from __future__ import annotations

import re
from contextlib import closing
from functools import cached_property
from pathlib import Path

import numpy as np

from ...core import feedback
from ..geo.crs import wkt_of_epsg
from ..geo.geolocation import is_plausible, lookup_from_glt
from ..geo.grid import Grid, MapLookup
from ..scene import Acquisition, Scene
from . import common
from .hdf import HdfCube, HdfFile
from .hdf_scene import HdfScene

_BANDS = "/sensor_band_parameters"
_NAME = re.compile(r".*EMIT_L\d[AB]_(?P<kind>[A-Z]+)_\d{3}_(?P<start>\d{8}T\d{6}).*\.NC")
# The dilated cloud and aggregate flags reach kilometres past a cloud, and the cirrus flag fires on dry
# highlands; plumes can be found under all three.
_FLAGS = {"cloud": ("cloud flag", "spacecraft flag"), "water": ("water flag",)}
_FLAG_ORDER = ("cloud flag", "cirrus flag", "water flag", "spacecraft flag")


def recognises(file: HdfFile) -> bool:
    return file.has(_BANDS) and any(map(file.has_array, ("/radiance", "/obs", "/mask", "/reflectance")))


def open_product(file: HdfFile) -> Scene:
    if file.has_array("/radiance"):
        return EmitScene(file)
    if file.has_array("/reflectance"):
        raise common.reflectance_error(file.path, "EMIT_L1B_RAD")
    file.close()
    return EmitScene(HdfFile(common.instead_of(file.path, _companion(file.path, "RAD"), "EMIT_L1B_RAD")))


def _companion(path: Path, kind: str) -> Path | None:
    """The newest file of another kind that starts at the same second."""
    own = _NAME.fullmatch(path.name.upper())
    if own is None:
        return None
    named = ((_NAME.fullmatch(other.name.upper()), other) for other in reversed(common.siblings(path)))
    return next((other for name, other in named if name and name.groups() == (kind, own["start"])), None)


class EmitScene(HdfScene):
    format_name = "EMIT L1B"

    def __init__(self, file: HdfFile) -> None:
        super().__init__(file, HdfCube(file, "/radiance", "bip"))
        table = (file.checked(f"{_BANDS}/{name}", self._cube.shape[:1]) for name in ("wavelengths", "fwhm"))
        self.bands = common.band_table(next(table), next(table), self.path)
        time = common.utc_time(file.attribute("/", "time_coverage_start"))
        self.acquisition = Acquisition("EMIT", 1.0, time=time, **self._angles())

    def provider_mask(self, kind: str) -> np.ndarray | None:
        return self._masks.get(kind)

    def _angles(self) -> dict:
        if path := _companion(self.path, "OBS"):
            with common.doing_without("sun and view angles"), closing(HdfFile(path)) as file:
                cube = HdfCube(file, "/obs", "bip")
                return common.observed_angles(cube.read_float, *cube.shape[:2])
        return {}

    @cached_property
    def _masks(self) -> dict[str, np.ndarray]:
        if path := _companion(self.path, "MASK"):
            with common.doing_without("cloud and water flags"), closing(HdfFile(path)) as file:
                return self._read_masks(file)
        return {}

    def _read_masks(self, file: HdfFile) -> dict[str, np.ndarray]:
        cube = HdfCube(file, "/mask", "bip")
        if cube.shape[1:] != self.grid.shape:
            raise file.damaged("its size is not the radiance's")
        listed = file.strings(f"{_BANDS}/mask_bands") if file.has(f"{_BANDS}/mask_bands") else _FLAG_ORDER
        names = [name.strip().lower() for name in listed][: cube.shape[0]]
        wanted = [name for flags in _FLAGS.values() for name in flags if name in names]
        planes = dict(zip(wanted, cube.read([names.index(name) for name in wanted]) == 1))
        found = {kind: [planes[name] for name in flags if name in planes] for kind, flags in _FLAGS.items()}
        return {kind: np.logical_or.reduce(flags) for kind, flags in found.items() if flags}

    def _locate(self) -> MapLookup | None:
        file = self._file
        if not file.has("/location"):
            feedback.warn(f"{self.path.name} has lost its location group, so outputs are not on the map.")
            return None
        return self._from_glt() or self._from_lonlat("/location/lon", "/location/lat")

    def _from_glt(self) -> MapLookup | None:
        """On the provider's grid, so that outputs overlay NASA's own products."""
        file = self._file
        if not file.has("/location/glt_x") or len(shape := file.shape("/location/glt_x")) != 2:
            return None
        grid = Grid(shape[0], shape[1], file.transform("/", "geotransform"), wkt_of_epsg(4326), 4326)
        # Across the antimeridian, a table in degrees may span the globe.
        if not is_plausible(grid, self.grid.shape):
            return None
        sample, line = (file.checked(f"/location/{name}", shape) for name in ("glt_x", "glt_y"))
        lookup = lookup_from_glt(sample, line, grid, self.grid.shape)
        if lookup is None:
            feedback.warn(
                f"The GLT of {self.path.name} does not fit it, so its latitudes and longitudes are used."
            )
        return lookup
