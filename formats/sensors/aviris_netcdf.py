"""AVIRIS-3, -5 and -NG L1B radiance as the ORNL DAAC distributes it: netCDF, with an OBS file."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

import numpy as np

from ..geo.crs import epsg_of_wkt
from ..geo.geolocation import detectors_from_glt, is_plausible
from ..geo.glt import Glt
from ..geo.grid import Grid, MapLookup
from ..scene import Acquisition, Detectors, Scene
from . import aviris_files, common, hdf_location
from .hdf import HdfCube, HdfFile
from .hdf_scene import HdfScene

_GLT, _OBS = "/geolocation_lookup_table", "/observation_parameters"
_RADIANCE = "/radiance/radiance"


def recognises(file: HdfFile) -> bool:
    return any(map(file.has, (_RADIANCE, f"{_OBS}/to_sun_zenith", "/reflectance/reflectance"))) or (
        aviris_files.role_of(file.path) == "bandmask"
    )


def open_product(file: HdfFile) -> Scene:
    if file.has(_RADIANCE):
        return AvirisNetcdfScene(file)
    if file.has("/reflectance/reflectance") and not file.has(_OBS):
        raise common.reflectance_error(file.path, "L1B RDN")
    file.close()
    return AvirisNetcdfScene(HdfFile(common.instead_of(file.path, _companion(file.path, "rdn"), "RDN.nc")))


def _companion(path: Path, role: str) -> Path | None:
    candidates = (other for other in common.siblings(path) if other.suffix.lower() == ".nc")
    return next(iter(aviris_files.companions(path, role, candidates)), None)


def _map_grid(file: HdfFile, shape: tuple[int, ...]) -> Grid | None:
    mapping = next(filter(file.has, ("/transverse_mercator", "/projection")), None)
    if mapping is None or len(shape) != 2:
        return None
    wkt = file.attribute(mapping, "spatial_ref") or file.attribute(mapping, "crs_wkt")
    if not isinstance(wkt, str):
        raise file.damaged("its map grid has no coordinate system")
    return Grid(shape[0], shape[1], file.transform(mapping, "GeoTransform"), wkt, epsg_of_wkt(wkt))


def _glt_grid(file: HdfFile) -> Grid | None:
    return _map_grid(file, file.shape(f"{_GLT}/sample")) if file.has(f"{_GLT}/sample") else None


class AvirisNetcdfScene(HdfScene):
    def __init__(self, file: HdfFile) -> None:
        super().__init__(file, HdfCube(file, _RADIANCE, "bsq"))
        table = (file.checked(f"/radiance/{name}", self._cube.shape[:1]) for name in ("wavelength", "fwhm"))
        self.bands = common.band_table(next(table), next(table), self.path)
        sensor = aviris_files.sensor_of(
            f"{file.attribute('/', 'flight_line')} {self.path.name}", len(self.bands)
        )
        self.format_name = f"{sensor or 'AVIRIS'} L1B (netCDF)"
        self._glt_path, self._glt_grid = self.path, _glt_grid(file)
        time = common.utc_time(file.attribute("/", "time_coverage_start")) or common.utc_time(self.path.name)
        self.acquisition = Acquisition(sensor, 1.0, time=time, **self._read_obs())
        if self._is_on_map():
            self.grid = self._glt_grid or _map_grid(file, self.grid.shape) or self.grid

    def _read_obs(self) -> dict:
        """Gives the angles, and notes the OBS file's GLT if the radiance has none of its own."""
        if path := _companion(self.path, "obs"):
            with common.doing_without("OBS file"), closing(HdfFile(path)) as file:
                if self._glt_grid is None:
                    self._glt_path, self._glt_grid = path, _glt_grid(file)
                names = "to_sun_zenith", "to_sensor_zenith", "earth_sun_distance", "path_length"
                return common.angles(*(file.sampled(f"{_OBS}/{name}") for name in names))
        return {}

    def _is_on_map(self) -> bool:
        """Raw cubes carry the map grid's description too, so only the shapes tell."""
        if self._file.has("/lat") and self._file.shape("/lat") == self.grid.shape:
            return False
        if self._glt_grid is not None:
            return self._glt_grid.shape == self.grid.shape
        return self._file.has("/northing") and self._file.shape("/northing") == (self.grid.rows,)

    def _read_glt(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        with closing(HdfFile(self._glt_path)) as file:
            return file.checked(f"{_GLT}/sample", grid.shape), file.checked(f"{_GLT}/line", grid.shape)

    def detectors(self) -> Detectors | None:
        if self.in_sensor_geometry or self._glt_grid is None:
            return None
        return detectors_from_glt(*self._read_glt(self._glt_grid))

    def _locate(self) -> MapLookup | None:
        grid = self._glt_grid
        glt = Glt(*self._read_glt(grid), grid) if grid and is_plausible(grid, self.grid.shape) else None
        return hdf_location.swath_lookup(self._file, self.grid.shape, glt, self._glt_path.name)
