"""EnMAP radiance, from DLR: L1B, a VNIR and a SWIR swath with RPCs, and L1C, one cube on the map."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from functools import cached_property, partial
from xml.etree.ElementTree import Element  # nosec B405

import numpy as np

from ...core.errors import InputError
from ..geo.geolocation import lookup_from_lonlat
from ..geo.grid import Grid, MapLookup
from ..scene import ALL, Acquisition, Scene
from . import common
from .enmap_files import EnmapFiles, find_files
from .enmap_image import Image
from .rpc import Rpc

# W/m²/sr/nm in µW/cm²/sr/nm.
_RADIANCE_SCALE = 100.0
_BAND_FIELDS = ("wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand")
_WATER_CLASS, _SWIR_SATURATED_BIT = 2, 1 << 4
_METHANE_NM, _GREEN_NM = 2300.0, 550.0


def open_product(source: str) -> Scene | None:
    files = find_files(source)
    return None if files is None else EnmapScene(files)


class EnmapScene(Scene):
    """L1B is read on the SWIR's grid. The VNIR and the quality masks, some 20 lines off, move onto it."""

    def __init__(self, files: EnmapFiles) -> None:
        self._files, self.path, xml = files, files.path, files.metadata
        level = xml.findtext("base/level", "").strip().upper()
        if level == "L2A":
            raise common.reflectance_error(self.path, "L1B or L1C")
        if level not in ("L1B", "L1C"):
            raise InputError(
                f"{self.path.name} is not the metadata of EnMAP L1B or L1C. Download one of those."
            )
        self.format_name, self._is_swath = f"EnMAP {level}", level == "L1B"
        listed = xml.findall("specific/bandCharacterisation/bandID")
        centres, fwhm, self._gains, self._offsets = (
            np.array([self._number(band, name) for band in listed]) for name in _BAND_FIELDS
        )
        self.bands = common.band_table(centres, fwhm, self.path)
        self._background = self._optional("specific/backgroundValue") or 0
        self.acquisition = self._acquisition()
        parts = ("SPECTRAL_IMAGE_VNIR", "SPECTRAL_IMAGE_SWIR") if self._is_swath else ("SPECTRAL_IMAGE",)
        self._images = [self._spectral_image(part) for part in parts]
        self.grid = Grid(*self._images[-1].grid.shape) if self._is_swath else self._images[0].grid
        if (count := sum(image.bands for image in self._images)) != len(listed):
            raise InputError(
                f"{self.path.name} lists {len(listed)} bands, but its images have {count}. Download it again."
            )

    def _number(self, element: Element, name: str) -> float:
        try:
            if np.isfinite(value := float(element.findtext(name, ""))):
                return value
        except ValueError:
            pass
        raise InputError(f"{self.path.name} has no number for {name}. Download it again.")

    def _optional(self, name: str) -> float | None:
        try:
            return self._number(self._files.metadata, name)
        except InputError:
            return None

    def _acquisition(self) -> Acquisition:
        elevation, across, along = (
            self._optional(f"specific/{name}Angle/center")
            for name in ("sunElevation", "acrossOffNadir", "alongOffNadir")
        )
        view = () if across is None else np.hypot(across, along or 0.0)
        time = common.utc_time(self._files.metadata.findtext("base/temporalCoverage/startTime"))
        return Acquisition(
            "EnMAP",
            _RADIANCE_SCALE,
            time=time,
            **common.angles(() if elevation is None else 90 - elevation, view),
        )

    def _spectral_image(self, part: str) -> Image:
        source = self._files.raster(part)
        if source is None:
            raise InputError(
                f"{self._files.stem}-{part} is missing. Keep all the product's files in one folder."
            )
        return Image(source)

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        parts = [(image.bands, partial(self._read_counts, image)) for image in self._images]
        values = common.read_stacked(parts, bands, rows, cols, self.grid.shape)
        values *= self._gains[list(bands), None, None].astype(np.float32)
        values += self._offsets[list(bands), None, None].astype(np.float32)
        return values

    def _read_counts(self, image: Image, bands: np.ndarray, rows: slice, cols: slice) -> np.ndarray:
        shift = (0, 0) if image is self._images[-1] else self._vnir_shift
        counts = image.read_shifted(bands.tolist(), rows, cols, self.grid.shape, shift, self._background)
        counts[counts == self._background] = np.nan
        return counts

    def provider_mask(self, kind: str) -> np.ndarray | None:
        swir_flags = "TESTFLAGS_SWIR" if self._is_swath else "TESTFLAGS"
        part = {"cloud": "CLOUD", "water": "CLASSES", "saturated": swir_flags}[kind]
        if source := self._files.raster(f"QL_QUALITY_{part}"):
            with common.doing_without(f"{kind} flags"), closing(Image(source)) as image:
                if image.grid.shape not in [each.grid.shape for each in self._images]:
                    raise InputError(f"QL_QUALITY_{part} is not of the scene's size. Download it again.")
                shift = (0, 0) if kind == "saturated" else self._vnir_shift
                flags = image.read_shifted([0], ALL, ALL, self.grid.shape, shift, 0)[0].astype(np.uint8)
                if kind == "saturated":
                    return (flags & _SWIR_SATURATED_BIT > 0) & (flags != 255)
                return flags == (_WATER_CLASS if kind == "water" else 1)
        return None

    def _rpc(self, centre_nm: float) -> Rpc:
        number = int(np.abs(self.bands.centres_nm - centre_nm).argmin()) + 1
        band = self._files.metadata.find(f"product/navigation/RPC/bandID[@number='{number}']")
        if band is None:
            raise InputError(
                f"{self.path.name} has no RPCs to place it on the map. Download it again, "
                "or turn on Keep sensor geometry (--sensor-geometry)."
            )
        terms = {}
        axes = {"ROW": "LINE", "COL": "SAMP"}
        for name in ("ROW", "COL", "LAT", "LONG", "HEIGHT"):
            for term in ("OFF", "SCALE"):
                terms[f"{axes.get(name, name)}_{term}"] = repr(self._number(band, f"{name}_{term}"))
        for name, axis in axes.items():
            for term in ("NUM", "DEN"):
                coefficients = (self._number(band, f"{name}_{term}_{index:02}") for index in range(1, 21))
                terms[f"{axis}_{term}_COEFF"] = " ".join(map(repr, coefficients))
        height = self._optional("specific/meanGroundElevation")
        return Rpc(terms, float(terms["HEIGHT_OFF"]) if height is None else height)

    @cached_property
    def _vnir_shift(self) -> tuple[int, int]:
        """What to add to a SWIR pixel's row and column to find the same ground in the VNIR."""
        if self._is_swath:
            with common.doing_without("alignment of visible bands and masks"):
                middle = np.array(self.grid.shape)[:, None] / 2
                shift = self._rpc(_GREEN_NM).pixel(*self._rpc(_METHANE_NM).lonlat(*middle)) - middle
                return round(float(shift[0, 0])), round(float(shift[1, 0]))
        return 0, 0

    @cached_property
    def _lookup(self) -> MapLookup | None:
        return lookup_from_lonlat(self._rpc(_METHANE_NM).positions(self.grid.shape), self.grid.shape)

    def map_lookup(self) -> MapLookup | None:
        return self._lookup if self._is_swath else None

    def close(self) -> None:
        for image in self._images:
            image.close()
