"""The angles, flags and geometry in the files beside EMIT radiance, whether netCDF, ENVI or GeoTIFF."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ..envi.scene import EnviRaster
from ..geo.crs import squeezed
from ..geo.glt import Glt
from ..geo.grid import Grid, MapLookup
from ..raster.gdal_raster import GdalRaster
from ..raster.stack import Raster
from . import common, hdf_location
from .emit_files import companions, is_netcdf
from .hdf import HdfCube, HdfFile

# The dilated cloud and aggregate flags reach kilometres past a cloud, and the cirrus flag fires on dry
# highlands; plumes can be found under all three.
_FLAGS = {"cloud": ("cloudflag", "spectfcloudflag", "spacecraftflag"), "water": ("waterflag",)}
# Every version of the mask starts so. What follows differs.
_FLAG_ORDER = ["cloudflag", "cirrusflag", "waterflag", "spacecraftflag"]


class _Cube(NamedTuple):
    read: Callable[..., np.ndarray]
    bands: int
    grid: Grid
    names: list[str]


def emit_cube(file: HdfFile, name: str) -> HdfCube:
    """Bands come last, unless the names of the axes say otherwise."""
    names = file.dimensions(name)
    if len(names) != 3:
        raise file.damaged(f"its {name} is not a cube")
    band = next((axis for axis in range(3) if "band" in names[axis] or "wavelength" in names[axis]), 2)
    return HdfCube(file, name, (band, *file.image_axes(name, *(axis for axis in range(3) if axis != band))))


def _raster(path: Path) -> Raster:
    return EnviRaster(path) if path.suffix.lower() == ".hdr" else GdalRaster(path)


@contextmanager
def _opened(path: Path, kind: str) -> Iterator[_Cube]:
    if not is_netcdf(path):
        with _raster(path) as raster:
            listed = raster.items.get("mask bands")
            names = listed.split(",") if listed else raster.band_names
            yield _Cube(raster.read_stored, raster.count, raster.grid, names)
        return
    with closing(HdfFile(path)) as file:
        cube = emit_cube(file, f"/{kind}")
        grid, flips = hdf_location.map_axes(file, f"/{kind}", cube.axes[1:])
        names = [name for listed in file.named("mask_bands")[:1] for name in file.strings(listed)]

        def read(bands: list[int], rows: slice = slice(None)) -> np.ndarray:
            return hdf_location.flipped(cube.read_float(bands, rows), flips)

        yield _Cube(read, cube.shape[0], grid, names)


class EmitCompanions:
    """Those of the radiance at `path`, which lies on `grid`. Trouble with one of them gives a warning."""

    def __init__(self, path: Path, grid: Grid) -> None:
        self._path, self._grid = path, grid

    def angles(self) -> dict:
        for path in companions(self._path, "obs")[:1]:
            with common.doing_without("sun and view angles"), _opened(path, "obs") as cube:
                return common.observed_angles(cube.read, cube.bands, cube.grid.rows)
        return {}

    @cached_property
    def masks(self) -> dict[str, np.ndarray]:
        for path in companions(self._path, "mask")[:1]:
            with common.doing_without("cloud and water flags"), _opened(path, "mask") as cube:
                return self._flags(cube, path)
        return {}

    def _flags(self, cube: _Cube, path: Path) -> dict[str, np.ndarray]:
        lookup = None
        if self._grid.transform and not cube.grid.transform and (glt := self.map_glt):
            lookup = glt.lookup(cube.grid.shape)
        if lookup is None and not cube.grid.overlays(self._grid):
            raise InputError(
                f"{path.name} differs from the radiance in size or place. Crop and map both alike."
            )
        names = (list(map(squeezed, cube.names)) if any(cube.names) else _FLAG_ORDER)[: cube.bands]
        if not (wanted := [name for flags in _FLAGS.values() for name in flags if name in names]):
            raise InputError(f"{path.name} has no band that is named as EMIT's flags are. Download it again.")
        planes = dict(zip(wanted, cube.read([names.index(name) for name in wanted]) == 1))
        found = {kind: [planes[name] for name in flags if name in planes] for kind, flags in _FLAGS.items()}
        masks = {kind: np.logical_or.reduce(flags) for kind, flags in found.items() if flags}
        return {kind: lookup.place(mask, False) if lookup else mask for kind, mask in masks.items()}

    def _written_glt(self) -> tuple[Glt, Path] | None:
        for path in companions(self._path, "glt")[:1]:
            with common.doing_without("GLT"), _raster(path) as raster:
                if raster.count != 2 or not raster.grid.transform:
                    raise InputError(f"{path.name} is not two bands on a map. Convert the product again.")
                sample, line = raster.read_stored([0, 1])
                return Glt(sample, line, raster.grid), path
        return None

    def _originals(self) -> Iterator[HdfFile]:
        """Each of a scene's netCDF files holds its geometry."""
        for kind in ("rad", "obs", "mask"):
            for path in filter(is_netcdf, companions(self._path, kind)):
                if path != self._path:
                    with common.doing_without("geometry"), closing(HdfFile(path)) as file:
                        yield file

    @cached_property
    def map_glt(self) -> Glt | None:
        """The table that put a mapped cube on its grid."""
        if (written := self._written_glt()) and written[0].grid.overlays(self._grid):
            return written[0]
        for file in self._originals():
            with common.doing_without("GLT"):
                if (glt := hdf_location.emit_glt(file, self._grid.shape)) and glt.grid.overlays(self._grid):
                    return glt
        return None

    def lookup(self) -> MapLookup | None:
        shape, written = self._grid.shape, self._written_glt()
        for file in self._originals():
            with common.doing_without("geometry"):
                if hdf_location.has_positions(file, shape):
                    glt, path = written or (hdf_location.emit_glt(file, shape), file.path)
                    return hdf_location.swath_lookup(file, shape, glt, path.name)
        lookup = written[0].lookup(shape) if written else None
        if written and not lookup:
            feedback.warn(f"{written[1].name} does not fit the cube, so outputs are not on the map.")
        return lookup
