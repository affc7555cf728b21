"""PRISMA L1 radiance, from the Italian Space Agency: a VNIR and a SWIR cube, registered to each other."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...core import feedback
from ..geo.grid import MapLookup
from ..scene import ALL, Acquisition, Scene
from . import common
from .hdf import HdfCube, HdfFile
from .hdf_scene import HdfScene

_SWATH = "/HDFEOS/SWATHS/PRS_L1_HCO"
_DATA, _LOCATION = f"{_SWATH}/Data Fields", f"{_SWATH}/Geolocation Fields"
# Cubes are stored as (detector, band, frame), and planes as (detector, frame). A frame is an image row.
_AXES = (1, 2, 0)
_SATURATED = 2
_SATURATION_WINDOW_NM = (2100, 2490)
_FLAG_ROWS = 128


def recognises(file: HdfFile) -> bool:
    return any(file.has(f"/HDFEOS/SWATHS/PRS_{level}_HCO") for level in ("L1", "L2B", "L2C", "L2D"))


def open_product(file: HdfFile) -> Scene:
    if not file.has(_SWATH):
        raise common.reflectance_error(file.path, "PRS_L1_STD")
    return PrismaScene(file)


class _Spectrometer:
    """The bands in use of one cube. `bright_nm` are bands in which no real pixel reads zero throughout."""

    def __init__(self, file: HdfFile, name: str, bright_nm: tuple[float, ...]) -> None:
        self.cube = HdfCube(file, f"{_DATA}/{name.upper()}_Cube", _AXES)
        centres, fwhm = (
            file.numbers("/", f"List_{kind}_{name}", self.cube.shape[0]) for kind in ("Cw", "Fwhm")
        )
        used = centres > 0
        if file.attribute("/", f"List_Cw_{name}_Flags") is not None:
            used &= file.numbers("/", f"List_Cw_{name}_Flags", len(used)) == 1
        self.slots, self.centres_nm, self.fwhm_nm = np.flatnonzero(used), centres[used], fwhm[used]
        self._scale, self._offset = (
            file.numbers("/", f"{kind}_{name}", 1)[0] for kind in ("ScaleFactor", "Offset")
        )
        if self._scale <= 0:
            raise file.damaged(f"its ScaleFactor_{name} is not positive")
        self._file, self._bright_nm = file, bright_nm
        self._centre_matrix = f"/KDP_AUX/Cw_{name}_Matrix"

    @cached_property
    def _missing(self) -> np.ndarray:
        """A zero in one band is a true reading; a lost frame is zero in all."""
        nearest = {int(self.slots[np.abs(self.centres_nm - centre).argmin()]) for centre in self._bright_nm}
        return ~self.cube.read(sorted(nearest)).any(axis=0)

    def read(self, bands: np.ndarray, rows: slice, cols: slice) -> np.ndarray:
        missing = self._missing[rows, cols]
        values = self.cube.read(self.slots[bands].tolist(), rows, cols).astype(np.float32)
        values /= np.float32(self._scale)
        values -= np.float32(self._offset)
        values[:, missing] = np.nan
        return values

    def smile_nm(self) -> np.ndarray | None:
        """How far each detector's centres lie from the listed ones, as (detectors, bands)."""
        file, name = self._file, self._centre_matrix
        if not file.has_array(name):
            return None
        shape = file.shape(name)
        if len(shape) == 2 and shape[0] == self.cube.shape[2] and shape[1] > np.ptp(self.slots):
            matrix = file.unpacked(name)
            # The matrix spans the whole detector array, of which the cube's slots are one stretch.
            stretches = np.arange(shape[1] - np.ptp(self.slots))[:, None] + self.slots - self.slots[0]
            misfit = np.abs(np.nan_to_num(np.median(matrix, axis=0))[stretches] - self.centres_nm)
            smile = matrix[:, stretches[misfit.mean(axis=1).argmin()]] - self.centres_nm
            is_known = np.abs(smile) < self.fwhm_nm
            if is_known.mean() > 0.9:
                return np.where(is_known, smile, 0.0)
        raise file.damaged(f"its {name} does not fit its bands")


class PrismaScene(HdfScene):
    format_name = "PRISMA L1"

    def __init__(self, file: HdfFile) -> None:
        self._vnir = _Spectrometer(file, "Vnir", (460, 550, 860))
        self._swir = _Spectrometer(file, "Swir", (1050, 1650, 2140))
        super().__init__(file, self._swir.cube)
        if self._vnir.cube.shape[1:] != self.grid.shape:
            raise file.damaged("its VNIR and SWIR cubes differ in size")
        self.bands = common.band_table(
            np.concatenate([self._vnir.centres_nm, self._swir.centres_nm]),
            np.concatenate([self._vnir.fwhm_nm, self._swir.fwhm_nm]),
            self.path,
        )
        has_sun = file.attribute("/", "Sun_zenith_angle") is not None
        self.acquisition = Acquisition(
            "PRISMA",
            common.PER_MICROMETRE,
            time=common.utc_time(file.attribute("/", "Product_StartTime")),
            **common.angles(file.numbers("/", "Sun_zenith_angle", 1) if has_sun else ()),
        )

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        parts = (len(self._vnir.slots), self._vnir.read), (len(self._swir.slots), self._swir.read)
        return common.read_stacked(parts, bands, rows, cols, self.grid.shape)

    def detector_centres_nm(self) -> np.ndarray | None:
        with common.doing_without("band centres for each detector"):
            if (swir := self._swir.smile_nm()) is not None:
                vnir = self._vnir.smile_nm()
                vnir = np.zeros((self.grid.cols, len(self._vnir.slots))) if vnir is None else vnir
                return self.bands.centres_nm + np.hstack([vnir, swir])
        return None

    def _plane(self, name: str) -> np.ndarray:
        return np.ascontiguousarray(self._file.checked(name, self.grid.shape[::-1]).T)

    def provider_mask(self, kind: str) -> np.ndarray | None:
        if kind == "saturated":
            return self._saturated()
        name, value = {"cloud": ("Cloud_Mask", 1), "water": ("LandCover_Mask", 0)}[kind]
        return self._flags(f"{_DATA}/{name}", value)

    def _saturated(self) -> np.ndarray | None:
        name = f"{_DATA}/SWIR_PIXEL_SAT_ERR_MATRIX"
        if not self._file.has(name):
            return None
        flags = HdfCube(self._file, name, _AXES)
        if flags.shape != self._swir.cube.shape:
            raise self._file.damaged("its saturation flags and its SWIR cube differ in size")
        low, high = _SATURATION_WINDOW_NM
        slots = self._swir.slots[(self._swir.centres_nm >= low) & (self._swir.centres_nm <= high)].tolist()
        saturated = np.empty(self.grid.shape, bool)
        for start in range(0, self.grid.rows, _FLAG_ROWS):
            feedback.check_cancelled()
            rows = slice(start, start + _FLAG_ROWS)
            saturated[rows] = (flags.read(slots, rows) == _SATURATED).any(axis=0)
        return saturated

    def _locate(self) -> MapLookup | None:
        return self._from_lonlat(f"{_LOCATION}/Longitude_SWIR", f"{_LOCATION}/Latitude_SWIR")
