"""Write bands to GeoTIFF or ENVI, a block of rows at a time, whole or not at all."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.feedback import check_cancelled, progress
from ..envi.header import format_header
from ..envi.map_info import map_items
from ..envi.raster import AXES, DATA_TYPES
from ..gdal_support import close_dataset, gdal_errors, gdal_messages, load_gdal, spatial_reference
from ..geo.grid import Grid
from ..outputs import GEOTIFF_SUFFIXES, check_raster_output, envi_header_path, staged
from ..scene import Bands
from .stored import LOOKUP_DOMAIN, LOOKUP_KEY, for_envi

FLOAT_NODATA = -9999.0
_BLOCK_BYTES = 16 * 2**20
_MAX_BLOCK_ROWS = 256
_DISK = "Check the free disk space and the folder's permissions."

#: Gives (bands, rows, cols) for a slice of rows. It is called from top to bottom.
RowReader = Callable[[slice], np.ndarray]


@dataclass(frozen=True, eq=False)
class RasterPlan:
    """All about a raster but its pixels: float32, whose NaN is stored as `nodata`, or uint8."""

    grid: Grid
    band_names: list[str]
    items: dict[str, str]
    dtype: np.dtype = field(default_factory=lambda: np.dtype(np.float32))
    nodata: float = FLOAT_NODATA
    units: str | None = None
    bands: Bands | None = None
    #: The red, green and blue band.
    colours: list[int] | None = None

    @property
    def block_rows(self) -> int:
        row_bytes = len(self.band_names) * self.grid.cols * self.dtype.itemsize
        return max(1, min(_BLOCK_BYTES // row_bytes, _MAX_BLOCK_ROWS, self.grid.rows))


def write_raster(path: str | Path, plan: RasterPlan, read_rows: RowReader) -> Path:
    path = check_raster_output(path, make_folder=True)
    blocks = _blocks(plan, read_rows)
    with staged() as outputs:
        write = _write_geotiff if path.suffix.lower() in GEOTIFF_SUFFIXES else _write_envi
        write(outputs.stage(path), plan, blocks)
    return path


def _blocks(plan: RasterPlan, read_rows: RowReader) -> Iterator[tuple[int, np.ndarray]]:
    grid = plan.grid
    for top in range(0, grid.rows, plan.block_rows):
        # A layer is written in a moment; only a cube is a step that is worth a progress bar.
        progress(top / grid.rows) if plan.bands is not None else check_cancelled()
        rows = slice(top, min(top + plan.block_rows, grid.rows))
        block = np.array(read_rows(rows), plan.dtype, order="C")
        if block.shape != (len(plan.band_names), rows.stop - top, grid.cols):
            raise ValueError(f"Rows {top} to {rows.stop} came as an array of shape {block.shape}.")
        if plan.dtype.kind == "f":
            block[~np.isfinite(block)] = plan.nodata
        yield top, block


def _write_envi(path: Path, plan: RasterPlan, blocks: Iterator[tuple[int, np.ndarray]]) -> None:
    grid, suffix = plan.grid, path.suffix.lower()[1:]
    interleave = suffix if suffix in AXES else "bsq" if len(plan.band_names) == 1 else "bil"
    header: dict[str, object] = {
        "samples": grid.cols,
        "lines": grid.rows,
        "bands": len(plan.band_names),
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(code for code, name in DATA_TYPES.items() if np.dtype(name) == plan.dtype),
        "interleave": interleave,
        "byte order": 0,
        "data ignore value": f"{plan.nodata:g}",
        **map_items(grid),
        "band names": [name.replace(",", " ").replace("=", " ") for name in plan.band_names],
    }
    if plan.units:
        header["data units"] = plan.units
    if plan.bands is not None:
        header["wavelength units"] = "Nanometers"
        header["wavelength"] = plan.bands.centres_nm.tolist()
        header["fwhm"] = plan.bands.fwhm_nm.tolist()
        header["bbl"] = plan.bands.good.astype(int).tolist()
    if plan.colours:
        header["default bands"] = [band + 1 for band in plan.colours]
    header.update({key: for_envi(value) for key, value in plan.items.items()})
    envi_header_path(path).write_bytes(format_header(header).encode("utf-8", "replace"))

    with path.open("wb") as file:
        for top, block in blocks:
            stored = np.ascontiguousarray(block.transpose(AXES[interleave]), plan.dtype.newbyteorder("<"))
            if interleave != "bsq":
                file.write(stored.data)
                continue
            for band, plane in enumerate(stored):
                file.seek((band * grid.rows + top) * grid.cols * plan.dtype.itemsize)
                file.write(plane.data)


def _write_geotiff(path: Path, plan: RasterPlan, blocks: Iterator[tuple[int, np.ndarray]]) -> None:
    gdal = load_gdal("Writing a GeoTIFF")
    grid, count = plan.grid, len(plan.band_names)
    options = [
        "INTERLEAVE=BAND",
        "PHOTOMETRIC=MINISBLACK",
        "BIGTIFF=IF_SAFER",
        f"BLOCKYSIZE={plan.block_rows}",
        # Closing after a cancel would otherwise fill gigabytes of unwritten blocks. The second option,
        # which gdal_translate also uses, keeps written blocks of no-data in the file.
        "SPARSE_OK=TRUE",
        "@WRITE_EMPTY_TILES_SYNCHRONOUSLY=YES",
    ]
    # Noise does not compress, and trying takes longer than the filter.
    options += ["COMPRESS=LZW"] if plan.dtype == np.uint8 else []
    data_type = gdal.GDT_Byte if plan.dtype == np.uint8 else gdal.GDT_Float32
    action = f"Cannot write {path.name}"
    dataset: Any = None
    try:
        with gdal_errors(action, _DISK):
            dataset = gdal.GetDriverByName("GTiff").Create(
                str(path), grid.cols, grid.rows, count, data_type, options
            )
            _describe(gdal, dataset, plan)
        for top, block in blocks:
            with gdal_errors(action, _DISK):
                for number, plane in enumerate(block, 1):
                    band = dataset.GetRasterBand(number)
                    band.WriteRaster(0, top, grid.cols, len(plane), plane.tobytes())
                    band.FlushCache()
    except BaseException:
        with gdal_messages():
            close_dataset(dataset)
        raise
    with gdal_errors(action, _DISK):
        close_dataset(dataset)
    _check_complete(gdal, path, plan)


def _check_complete(gdal: Any, path: Path, plan: RasterPlan) -> None:
    """GDAL does not report every write that a full disk loses."""
    last = (plan.grid.rows - 1) // plan.block_rows
    with gdal_errors(f"Cannot write {path.name}", _DISK):
        dataset = gdal.Open(str(path))
        band = dataset.GetRasterBand(len(plan.band_names))
        start, size = (
            int(band.GetMetadataItem(f"BLOCK_{item}_0_{last}", "TIFF") or 0) for item in ("OFFSET", "SIZE")
        )
        described = dataset.GetMetadataItem("PLUMESCOUT_FORMAT") and band.GetNoDataValue() is not None
        del band, dataset
    if not (described and size and start + size <= path.stat().st_size):
        raise InputError(f"Cannot write {path.name} (it came out incomplete). {_DISK}")


def _describe(gdal: Any, dataset: Any, plan: RasterPlan) -> None:
    if plan.grid.transform is not None:
        dataset.SetGeoTransform([float(term) for term in plan.grid.transform])
    if plan.grid.has_crs:
        dataset.SetSpatialRef(spatial_reference(plan.grid))
    for key, value in plan.items.items():
        dataset.SetMetadataItem(
            key.upper().replace(" ", "_"), value, LOOKUP_DOMAIN if key == LOOKUP_KEY else ""
        )
    for index, name in enumerate(plan.band_names):
        band = dataset.GetRasterBand(index + 1)
        band.SetDescription(name)
        band.SetNoDataValue(float(plan.nodata))
        if plan.units:
            band.SetUnitType(plan.units)
        if plan.bands is not None:
            centre, fwhm = float(plan.bands.centres_nm[index]), float(plan.bands.fwhm_nm[index])
            good = str(int(plan.bands.good[index]))
            band.SetMetadata(
                {
                    "wavelength": repr(centre),
                    "wavelength_units": "Nanometers",
                    "fwhm": repr(fwhm),
                    "bbl": good,
                }
            )
            band.SetMetadata(
                {"CENTRAL_WAVELENGTH_UM": f"{centre / 1e3:.9g}", "FWHM_UM": f"{fwhm / 1e3:.9g}"}, "IMAGERY"
            )
    for index, colour in zip(plan.colours or (), (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand)):
        dataset.GetRasterBand(index + 1).SetColorInterpretation(colour)
