"""Single-band rasters, to and from files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.feedback import inform
from ..gdal_support import has_gdal
from ..layer import MASK_NODATA, PPM_M, Layer, LayerInfo, mask_values
from ..opening import open_raster
from .hints import layer_units, stated_acquisition
from .scene import stored_in
from .stack import Raster
from .stored import to_items
from .writer import FLOAT_NODATA, RasterPlan, write_raster


def raster_suffix() -> str:
    """The ending of rasters whose name the user did not choose."""
    return ".tif" if has_gdal() else ".img"


def read_layer(path: str | Path, band: int | None = None, *, zero_is_data: bool = False) -> Layer:
    """Read one band, counted from 1, as float32 with NaN for no-data.

    With `zero_is_data`, zeros stay even where the file declares 0 as no-data, as STARCOP's do.
    """
    with open_raster(path) as raster:
        index = _band_index(raster, band)
        if zero_is_data and raster.nodata[index] == 0:
            raster.nodata[index] = np.nan
        info = _info(raster, index)
        values = np.ascontiguousarray(raster.read([index])[0])
        values[np.isinf(values)] = np.nan
        return Layer(values, raster.grid, info)


def read_mask(path: str | Path, band: int | None = None) -> Layer:
    """Read a mask or label as 1 plume (any value above 0), 0 clear (even if declared no-data) or 255."""
    layer = read_layer(path, band, zero_is_data=True)
    values, valid = layer.values, layer.valid
    if layer.info.kind not in (None, "mask", "truth") or (values[valid] % 1).any() or (values < 0).any():
        raise InputError(
            f"{Path(path).name} is not a mask: it holds {layer.info.kind or 'fractional or negative'} "
            "values. If it is a probability or a map, apply a threshold or segment it first; otherwise check "
            "the order of the inputs."
        )
    if layer.info.kind is None and _is_graded(values):
        raise InputError(
            f"{Path(path).name} is not a mask: its values change from pixel to pixel, up to "
            f"{np.nanmax(values):.0f}, as a probability's do. Apply a threshold to it first."
        )
    # Beside ones, 255 is our no-data that lost its declaration; alone, it is the white of a 0/255 picture.
    if (values == 1).any() and not ((values > 1) & (values < MASK_NODATA)).any():
        valid &= values != MASK_NODATA
    return Layer(mask_values(values > 0, valid), layer.grid, layer.info)


def _is_graded(values: np.ndarray) -> bool:
    """Classes and plume numbers cover patches. A probability's values lie in thin rims."""
    if not (values > 1).any():
        return False
    levels, pixels = np.unique(values[values > 0], return_counts=True)
    contacts = np.zeros(len(levels))
    for one, other in ((values[1:], values[:-1]), (values[:, 1:], values[:, :-1])):
        step = (one > 0) & (other > 0) & (one != other)
        contacts += np.bincount(np.searchsorted(levels, np.r_[one[step], other[step]]), minlength=len(levels))
    return len(levels) > 5 and bool(np.mean(contacts > 1.5 * pixels) > 0.5)


def _band_index(raster: Raster, band: int | None) -> int:
    name = raster.path.name
    if band is not None:
        if not 1 <= band <= raster.count:
            raise InputError(f"{name} has no band {band}. Choose one from 1 to {raster.count}.")
        return band - 1
    if raster.count == 1:
        return 0
    # JPL's methane products come behind three colour bands.
    in_ppm_m = [index for index in range(raster.count) if layer_units(raster, index) == PPM_M]
    if len(in_ppm_m) != 1:
        raise InputError(
            f"{name} has {raster.count} bands, where one is needed. If it is a radiance cube, run a filter "
            "on it first; otherwise save the band that you mean as its own raster."
        )
    inform(f"Using band {in_ppm_m[0] + 1} of {name}, the one in ppm·m")
    return in_ppm_m[0]


def _info(raster: Raster, index: int) -> LayerInfo:
    stored = stored_in(raster)
    if "format" not in stored:
        return LayerInfo(units=layer_units(raster, index), acquisition=stated_acquisition(raster))
    return LayerInfo(
        stored.text("kind"), stored.text("units"), stored.acquisition(), stored.record("provenance")
    )


def write_layer(path: str | Path, layer: Layer) -> Path:
    """Write a GeoTIFF or ENVI file, by the ending of `path`."""
    info, is_mask = layer.info, layer.values.dtype == np.uint8
    plan = RasterPlan(
        layer.grid,
        [info.kind or "values"],
        to_items(kind=info.kind, units=info.units, acquisition=info.acquisition, provenance=info.provenance),
        np.dtype(np.uint8 if is_mask else np.float32),
        MASK_NODATA if is_mask else FLOAT_NODATA,
        info.units if info.units == PPM_M else None,
    )
    return write_raster(path, plan, lambda rows: layer.values[np.newaxis, rows])
