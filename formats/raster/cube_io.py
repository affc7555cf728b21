"""Radiance cubes to files that GDAL, QGIS and EnMAP-Box read, and that lose nothing we need."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...core.bands import rgb_bands
from ..geo.grid import Grid, MapLookup
from ..scene import Acquisition, Bands, Detectors
from ..text.spectra import Target
from .stored import DETECTOR_BAND, FLAG_BAND, FLAG_BITS, lookup_record, to_items
from .writer import RasterPlan, RowReader, write_raster


def write_cube(
    path: str | Path,
    read_rows: RowReader,
    grid: Grid,
    bands: Bands,
    acquisition: Acquisition,
    provenance: dict | None,
    detectors: Detectors | None = None,
    preselected: bool = False,
    *,
    target: Target | None = None,
    masks: Mapping[str, np.ndarray] | None = None,
    lookup: MapLookup | None = None,
) -> Path:
    """Write float32 GeoTIFF or ENVI, by the ending of `path`, reporting progress.

    `read_rows(rows)` gives (bands, rows, cols) with NaN for no-data, from top to bottom. `detectors` and
    the provider's `masks` each add a last band, marked bad, if they hold anything.
    """
    masks = masks or {}
    extra: dict[str, np.ndarray] = {}
    if detectors is not None:
        extra[DETECTOR_BAND] = (detectors.column + 1) * np.where(detectors.is_copy, np.int16(-1), np.int16(1))
    if any(mask.any() for mask in masks.values()):
        extra[FLAG_BAND] = np.bitwise_or.reduce(
            [mask * np.uint8(FLAG_BITS[kind]) for kind, mask in masks.items()]
        )

    def read_all(rows: slice) -> np.ndarray:
        block = read_rows(rows)
        return (
            np.concatenate([block, [plane[rows] for plane in extra.values()]], dtype=np.float32)
            if extra
            else block
        )

    cube = {
        "preselected": preselected,
        "target": target and target._asdict(),
        "masks": list(masks),
        "flagged": FLAG_BAND in extra,
    }
    items = to_items(
        kind="radiance",
        acquisition=acquisition,
        provenance=provenance,
        cube={key: value for key, value in cube.items() if value},
        lookup=lookup and lookup_record(lookup, grid),
    )
    names = [f"{centre:.2f} Nanometers" for centre in bands.centres_nm]
    centres, fwhm, good = (
        np.pad(each, (0, len(extra))) for each in (bands.centres_nm, bands.fwhm_nm, bands.good)
    )
    colours = rgb_bands(np.where(bands.good, bands.centres_nm, 0.0))
    plan = RasterPlan(grid, [*names, *extra], items, bands=Bands(centres, fwhm, good), colours=colours)
    return write_raster(path, plan, read_all)
