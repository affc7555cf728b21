"""What a map viewer needs of the results: the bands to show, and the values to stretch."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.bands import rgb_bands
from ..core.drawing import NODATA_COLOUR
from ..core.noise import measure_noise
from ..formats.geo.grid import Grid
from ..formats.layer import PPM_M
from ..formats.opening import open_raster, open_scene
from ..formats.raster.layer_io import read_layer
from ..formats.raster.scene import stored_in
from ..formats.raster.stored import to_items
from ..formats.raster.writer import RasterPlan, write_raster
from ..formats.vectors.summary import with_error as with_error
from .report.pictures import Backdrop

# Noise fades in from two standard deviations, and a scene of nothing else stays at the ramp's dark end.
_LOW_SIGMAS, _HIGH_SIGMAS = 2.0, 10.0
_SAMPLED_ROWS = 64


class ValueRange(NamedTuple):
    """Up to `low` is background; from `high` on, the ramp's last colour."""

    low: float
    high: float
    units: str


class Channel(NamedTuple):
    #: From 1, as GDAL counts.
    band: int
    low: float
    high: float


def shown_as(path: str | Path) -> str | None:
    """The style that suits a raster of ours; None for another program's."""
    with open_raster(path) as raster:
        stored = stored_in(raster)
        kind = stored.text("kind") if "format" in stored else None
    if kind == "radiance":
        return "scene"
    return kind if kind in (None, "mask", "probability", "noise", "backdrop") else "enhancement"


def value_range(path: str | Path) -> ValueRange:
    layer = read_layer(path)
    values = layer.values[layer.valid]
    # The truth of a simulation has no noise.
    noise = measure_noise(layer.values if layer.info.kind != "truth" else np.zeros((1, 1)), layer.info.kind)
    low = noise.value_at(_LOW_SIGMAS)
    bright = values[values > low]
    high = max(float(np.percentile(bright, 99)) if bright.size else 0.0, noise.value_at(_HIGH_SIGMAS))
    if layer.info.kind == "ace":
        high = min(high, 1.0)
    low, high = (float(f"{each:.2g}") for each in (low, high))
    return ValueRange(low, high if high > low else low + 1, "ppm·m" if layer.info.units == PPM_M else "")


def scene_channels(path: str | Path) -> list[Channel]:
    """Red, green and blue, or one band for grey if the scene has no visible ones."""
    with open_scene(path) as scene:
        bands = rgb_bands(scene.bands.centres_nm) or [int(scene.bands.good.argmax())]
        rows = range(0, scene.grid.rows, -(-scene.grid.rows // _SAMPLED_ROWS))
        sample = np.concatenate([scene.read(bands, slice(row, row + 1)) for row in rows], axis=1)
    return [_stretched(int(band) + 1, plane) for band, plane in zip(bands, sample)]


def grey_channel(path: str | Path) -> Channel:
    return _stretched(1, read_layer(path).values)


def write_backdrop(path: str | Path, backdrop: Backdrop, grid: Grid) -> Path:
    """The report's picture of the ground as a raster, which is transparent where there is no data."""

    def read_rows(rows: slice) -> np.ndarray:
        image = backdrop.image[rows]
        return np.where((image == NODATA_COLOUR).all(axis=2), 0, np.maximum(image, 1).transpose(2, 0, 1))

    names = ["red", "green", "blue"]
    plan = RasterPlan(grid, names, to_items(kind="backdrop"), np.dtype(np.uint8), 0, colours=[0, 1, 2])
    return write_raster(path, plan, read_rows)


def _stretched(band: int, plane: np.ndarray) -> Channel:
    values = plane[np.isfinite(plane)]
    low, high = np.percentile(values, [1, 99.5]) if values.size else (0, 1)
    return Channel(band, float(max(low - 0.1 * (high - low), min(low, 0))), float(high))
