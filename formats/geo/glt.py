"""A provider's geometry lookup table (GLT), and its check against the pixels' own positions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import feedback
from .geolocation import Positions, lookup_from_glt, on_earth
from .grid import Grid, MapLookup
from .ground import Ground
from .projections import earth_centred

_SAMPLED_CELLS = 40_000
_SAMPLED_ROWS = 9
# In pixels. NASA's sound tables lie up to 0.7 off as a whole, and one that counts from 0 lies 1.4 off.
_MOST_SHIFT, _MOST_SCATTER = 1.0, 3.0
# Longitudes stored as float32 are no finer.
_ROUNDING_M = 2.0


class Glt(NamedTuple):
    """For each cell of `grid`, the swath's column and row, from 1."""

    sample: np.ndarray
    line: np.ndarray
    grid: Grid

    def lookup(self, swath_shape: tuple[int, int]) -> MapLookup | None:
        return lookup_from_glt(self.sample, self.line, self.grid, swath_shape)


def is_confirmed(lookup: MapLookup | None, lonlat: Positions, shape: tuple[int, int], name: str) -> bool:
    """Whether a table's lookup may be used. If not, warns that the positions, its origin, take its place."""
    if lookup is None:
        problem = "does not fit the cube"
    elif off_m := _contradiction_m(lookup, lonlat, shape):
        problem = f"puts pixels about {off_m:,.0f} m from their own positions"
    else:
        return True
    feedback.warn(f"The lookup table (GLT) in {name} {problem}, so the latitudes and longitudes are used.")
    return False


def _contradiction_m(lookup: MapLookup, lonlat: Positions, shape: tuple[int, int]) -> float:
    """How far cells lie from the pixels that they show; 0 if that is no further than it should be."""
    ground, stride = Ground(lookup.grid), 1 + int(np.sqrt(lookup.source.size / _SAMPLED_CELLS))
    cell_row, cell_col = (stride * each for each in np.nonzero(lookup.source[::stride, ::stride] >= 0))
    cell_steps = ground.central_steps()
    if cell_steps is None or not len(cell_row):
        return 0.0
    row, col = np.divmod(lookup.source[cell_row, cell_col], shape[1])
    offsets, steps = [], []
    for line in np.unique(np.sort(row)[np.linspace(0, len(row) - 1, _SAMPLED_ROWS).astype(int)]).tolist():
        pixels = earth_centred(*on_earth(*lonlat(slice(line, min(line + 2, shape[0])))))
        own = row == line
        cells = ground.lonlat(cell_col[own] + 0.5, cell_row[own] + 0.5)
        offsets.append(earth_centred(*cells) - pixels[0, col[own]])  # type: ignore[misc]
        steps += [_usual_length(np.diff(pixels, axis=axis)) for axis in (0, 1)]
    offset = np.concatenate(offsets)
    offset = offset[np.isfinite(offset).all(axis=1)]
    # Positions that are missing, or all the same, cannot judge the table.
    if not (len(offset) and any(steps)):
        return 0.0
    size = max(np.median(steps[::2]), np.median(steps[1::2]), *np.linalg.norm(cell_steps, axis=1))
    shift, scatter = np.linalg.norm(offset.mean(axis=0)), np.percentile(np.linalg.norm(offset, axis=1), 75)
    is_off = shift > max(_MOST_SHIFT * size, _ROUNDING_M) or scatter > max(_MOST_SCATTER * size, _ROUNDING_M)
    return float(scatter) if is_off else 0.0


def _usual_length(vectors: np.ndarray) -> float:
    lengths = np.linalg.norm(vectors, axis=-1)
    lengths = lengths[np.isfinite(lengths)]
    return float(np.median(lengths)) if lengths.size else 0.0
