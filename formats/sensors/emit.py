"""EMIT L1B radiance, from NASA's imaging spectrometer on the Space Station, with its OBS and MASK files."""

from __future__ import annotations

import numpy as np

from ..geo.grid import MapLookup
from ..scene import Acquisition, Scene
from . import common, emit_files, hdf_location
from .emit_companions import EmitCompanions, emit_cube
from .hdf import HdfFile
from .hdf_scene import HdfScene

_BANDS = "/sensor_band_parameters"


def recognises(file: HdfFile) -> bool:
    return file.has(_BANDS) and any(map(file.has_array, ("/radiance", "/obs", "/mask", "/reflectance")))


def open_product(file: HdfFile) -> Scene:
    if file.has_array("/radiance"):
        return EmitScene(file)
    if file.has_array("/reflectance"):
        raise common.reflectance_error(file.path, "EMIT_L1B_RAD")
    file.close()
    return EmitScene(HdfFile(emit_files.radiance_for(file.path)))


class EmitScene(HdfScene):
    format_name = "EMIT L1B"

    def __init__(self, file: HdfFile) -> None:
        super().__init__(file, emit_cube(file, "/radiance"))
        table = (file.checked(f"{_BANDS}/{name}", self._cube.shape[:1]) for name in ("wavelengths", "fwhm"))
        self.bands = common.band_table(next(table), next(table), self.path)
        self._companions = EmitCompanions(self.path, self.grid)
        time = common.utc_time(file.attribute("/", "time_coverage_start")) or common.utc_time(self.path.name)
        self.acquisition = Acquisition("EMIT", 1.0, time=time, **self._companions.angles())

    def provider_mask(self, kind: str) -> np.ndarray | None:
        return self._companions.masks.get(kind)

    def _locate(self) -> MapLookup | None:
        glt = hdf_location.emit_glt(self._file, self.grid.shape)
        return hdf_location.swath_lookup(self._file, self.grid.shape, glt, self.path.name)
