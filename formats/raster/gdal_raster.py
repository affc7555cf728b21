"""Any raster that GDAL opens."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..envi.header import Header, header_beside, read_header
from ..envi.raster import header_bands
from ..gdal_support import dataset_grid, gdal_errors, load_gdal, open_dataset
from ..layer_source import source_file
from ..scene import ALL
from ..spectral import centres_in_names
from .limits import check_size
from .slabs import SlabReader
from .stack import Raster, StatedBands, plain_key
from .stored import LOOKUP_DOMAIN
from .vrt import vrt_files

NUMPY_TYPES = {
    "Byte": "u1",
    "Int8": "i1",
    "UInt16": "u2",
    "Int16": "i2",
    "UInt32": "u4",
    "Int32": "i4",
    "Float32": "f4",
}
# A VRT does not tell how its sources are tiled; this covers the usual sizes.
_VRT_SLAB_ROWS = 512


class GdalRaster(Raster):
    """Holds one decoded row of tiles, so reading a few rows at a time does not depend on GDAL's cache."""

    def __init__(self, source: str | Path) -> None:
        self.path = source_file(source)
        self._gdal = gdal = load_gdal(f"Reading {self.path.name}")
        vrt_files(self.path)
        self._dataset = dataset = open_dataset(source)
        if not dataset.RasterCount and dataset.GetSubDatasets():
            raise InputError(
                f"{self.path.name} holds several arrays and is not a sensor product that PlumeScout knows. "
                f"Give one of them, such as {dataset.GetSubDatasets()[0][0]}"
            )
        check_size(self.path.name, dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize)
        with gdal_errors(f"Cannot read {self.path.name}"):
            self.format_name = dataset.GetDriver().LongName
            self.grid = dataset_grid(dataset)
            bands = [dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount)]
            # An alpha band is a mask, not a measurement.
            self._alpha = (
                bands.pop()
                if len(bands) > 1 and bands[-1].GetColorInterpretation() == gdal.GCI_AlphaBand
                else None
            )
            self._bands = bands
            self._describe()
        self._check_calibration()
        self._check_length()
        self._slabs = SlabReader(self._decode, self.grid.shape, self.block_rows, self.dtype.itemsize)

    def _describe(self) -> None:
        gdal, bands = self._gdal, self._bands
        if any(gdal.DataTypeIsComplex(band.DataType) for band in bands):
            raise InputError(f"{self.path.name} holds complex numbers, not radiance. Choose another file.")
        self.items = _items(self._dataset, "ENVI", "", LOOKUP_DOMAIN)
        self.has_encoded_items = "plumescout format" not in _items(self._dataset, "")
        self._band_items = [_items(band, "IMAGERY", "") for band in bands]
        self.band_names = [_text(band.GetDescription()) for band in bands]
        self.band_units = [
            _text(band.GetUnitType()) or items.get("units", "")
            for band, items in zip(bands, self._band_items)
        ]
        self.nodata = np.array([band.GetNoDataValue() for band in bands], np.float64)
        self.gains = np.array([band.GetScale() or 1.0 for band in bands])
        self.offsets = np.array([band.GetOffset() or 0.0 for band in bands])
        same_type = (
            len({band.DataType for band in bands}) == 1
            and gdal.GetDataTypeName(bands[0].DataType) in NUMPY_TYPES
        )
        self._type = bands[0].DataType if same_type else gdal.GDT_Float64
        self.dtype = np.dtype(NUMPY_TYPES.get(gdal.GetDataTypeName(self._type), "f8"))
        self._mask = (
            bands[0].GetMaskBand() if bands[0].GetMaskFlags() == gdal.GMF_PER_DATASET else self._alpha
        )
        is_vrt = self._dataset.GetDriver().ShortName == "VRT"
        self.block_rows = _VRT_SLAB_ROWS if is_vrt else bands[0].GetBlockSize()[1]

    def _check_length(self) -> None:
        """A cut-off GeoTIFF still opens, and would fail only when its end is reached."""
        if self._dataset.GetDriver().ShortName != "GTiff" or not self.path.is_file():
            return
        band = self._bands[-1]
        width, height = band.GetBlockSize()
        last = f"{(self.grid.cols - 1) // width}_{(self.grid.rows - 1) // height}"
        with gdal_errors(f"{self.path.name} is truncated or damaged"):
            end = sum(
                int(band.GetMetadataItem(f"BLOCK_{item}_{last}", "TIFF") or 0) for item in ("OFFSET", "SIZE")
            )
        if end > self.path.stat().st_size:
            raise InputError(
                f"{self.path.name} is truncated: its last pixels are missing. Download it again."
            )

    def stated_bands(self) -> StatedBands:
        """Each fact from the first convention that has it. IMAGERY comes late: GDAL rounds it to 1 nm."""
        first = self._band_items[0]
        listed = self._listed_bands()
        micrometres = self._band_numbers("central wavelength um")
        units = first.get("wavelength units") or first.get("wavelength unit") or listed.units
        centres = _first(*map(self._band_numbers, ("wavelength", "netcdf dim wavelength")), listed.centres)
        if centres is not None and listed.centres is not None and not np.allclose(centres, listed.centres):
            listed = StatedBands()
        fwhm = _first(self._band_numbers("fwhm"), listed.fwhm)
        if centres is None:
            centres, units = micrometres, "um"
        if centres is None and self._alpha is not None and f"band {self.count + 1}" not in self.items:
            # A warp that adds an alpha band keeps only these copies of the bands' names.
            names = [self.items.get(f"band {band + 1}", "") for band in range(self.count)]
            centres, units = centres_in_names(names) if all(names) else None, "nm"
        imagery_fwhm = self._band_numbers("fwhm um")
        if fwhm is None and imagery_fwhm is not None and centres is not None:
            fwhm = imagery_fwhm * (1000 if np.nanmax(centres) >= 100 else 1)
        return StatedBands(centres, fwhm, _first(self._band_numbers("bbl"), listed.good), units)

    def _band_numbers(self, key: str) -> np.ndarray | None:
        values = np.array([_leading_number(items.get(key, "")) for items in self._band_items])
        return None if np.isnan(values).all() else values

    def _listed_bands(self) -> StatedBands:
        """Lists for the whole dataset, or in an ENVI header beside it. A band subset leaves them stale."""
        lists = {key: value.strip().strip("{}[]") for key, value in self.items.items()}
        beside = header_beside(self.path) if self.path.is_file() and "wavelength" not in lists else None
        try:
            header = read_header(beside) if beside else Header(self.path, lists)
            if beside and header.get("file type", "").lower() != "tiff":
                return StatedBands()
            return header_bands(header, self.count)
        except InputError:
            return StatedBands(units=lists.get("wavelength units", ""))

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        values = super().read(bands, rows, cols)
        lines = range(self.grid.rows)[rows]
        if self._mask is not None and values.size:
            top, height = min(lines), abs(lines[-1] - lines[0]) + 1
            with gdal_errors(f"Cannot read the mask of {self.path.name}"):
                mask = self._mask.ReadRaster(0, top, self.grid.cols, height, buf_type=self._gdal.GDT_Byte)
            hidden = np.frombuffer(mask, np.uint8).reshape(height, -1)[:: lines.step, cols] == 0
            values[:, hidden] = np.nan
        return values

    def _read_window(self, bands: list[int], rows: slice, cols: slice) -> np.ndarray:
        return self._slabs.read(bands, rows, cols)

    def _decode(self, bands: list[int], rows: slice, cols: slice) -> np.ndarray:
        height, width = rows.stop - rows.start, cols.stop - cols.start
        with gdal_errors(f"Cannot read the pixels of {self.path.name}"):
            # Not ReadAsArray, which fails where GDAL was built for another numpy.
            content = self._dataset.ReadRaster(
                cols.start,
                rows.start,
                width,
                height,
                buf_type=self._type,
                band_list=[band + 1 for band in bands],
            )
            # Each block is needed once, and would only fill the cache that we share with QGIS.
            self._dataset.FlushCache()
        if content is None:
            raise InputError(f"Cannot read the pixels of {self.path.name}. Check that the file is complete.")
        values = np.frombuffer(content, self.dtype).reshape(len(bands), height, width)
        return values if values.flags.writeable else values.copy()

    def close(self) -> None:
        self._slabs.release()
        self._bands, self._alpha, self._mask, self._dataset = [], None, None, None


def _text(value: str | bytes | None) -> str:
    """GDAL hands back bytes where the text is not UTF-8."""
    return value.decode("cp1252", "replace") if isinstance(value, bytes) else value or ""


def _items(owner: Any, *domains: str) -> dict[str, str]:
    return {
        plain_key(_text(key).rpartition("#")[2]): _text(value)
        for domain in domains
        for key, value in (owner.GetMetadata(domain) or {}).items()
    }


def _leading_number(text: str) -> float:
    number = re.match(r"\s*[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?", text)
    return float(number[0].replace(",", ".")) if number else np.nan


def _first(*candidates: np.ndarray | None) -> np.ndarray | None:
    return next((each for each in candidates if each is not None and not np.isnan(each).all()), None)
