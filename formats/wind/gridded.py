"""A weather model's wind on a grid, interpolated to a place and a time."""

from __future__ import annotations

import functools
import math
from typing import Callable, NamedTuple

import numpy as np

from ..text.times import time_text
from .series import (
    MAX_SPEED_M_S,
    NotCoveredError,
    Place,
    Reading,
    direction,
    linear_weights,
    place_text,
    time_range,
    time_weights,
)

#: ERA5's, for a file of one cell.
_USUAL_STEP_DEG = 0.25
# Neighbours are at most this many steps apart. An area that was cut across the grid's seam has a wider gap.
_NEIGHBOUR_STEPS = 1.5


class Projected(NamedTuple):
    """For a grid whose axes are not longitude and latitude."""

    #: A place's x and y, and the degrees to add to a direction there to count it from true north.
    locate: Callable[[Place], tuple[float, float, float]]
    #: The grid's extent, for messages.
    area: str


class GriddedWind:
    """`x` and `y` are the cells' centres, in any order. Longitudes may follow either convention.

    `read(time index, first row, last row + 1)` gives u and v as (2, rows, all columns), NaN where missing.
    """

    def __init__(
        self,
        name: str,
        times: np.ndarray,
        x: np.ndarray,
        y: np.ndarray,
        read: Callable[[int, int, int], np.ndarray],
        projected: Projected | None = None,
    ) -> None:
        self._name, self._times, self._x, self._y, self._projected = name, times, x, y, projected
        self._read = functools.lru_cache(32)(read)
        steps = [np.median(abs(np.diff(axis))) if len(axis) > 1 else 0 for axis in (self._unwrapped(), y)]
        self._steps = [float(step or max(steps) or _USUAL_STEP_DEG) for step in steps]

    def at(self, place: Place | None, time: float) -> Reading | None:
        if place is None:
            raise NotCoveredError(
                f"The scene is not on the map, so its wind cannot be found in {self._name}. "
                "Give Wind speed (--wind) or a station's CSV."
            )
        x, y, turn = self._projected.locate(place) if self._projected else (*place, 0.0)
        across = self._x - x if self._projected else (self._x - x + 180) % 360 - 180
        (cols, col_weights), (rows, row_weights) = map(_nearby, (across, self._y - y), self._steps)
        if not (col_weights.any() and row_weights.any()):
            raise NotCoveredError(
                f"{self._name} covers {self._area()} {time_range(self._times)}, but the wind is needed at "
                f"{place_text(place)} at {time_text(time)}. Give a wind file for that place."
            )
        moments = time_weights(self._times, time, self._name)
        first, stop = int(rows[0]), int(rows[-1]) + 1
        winds = np.stack([self._read(each, first, stop)[:, rows - first][..., cols] for each in moments], 1)
        speeds = np.hypot(*winds)
        valid = speeds <= 2 * MAX_SPEED_M_S
        # At a coast, the cells that have a value share the weight. A missing time is not bridged so.
        weights = np.outer(row_weights, col_weights) * valid
        totals = weights.sum(axis=(1, 2))
        if not totals.all():
            return None
        weights *= (np.array(list(moments.values())) / totals)[:, None, None]
        east, north = winds[:, valid] @ weights[valid]
        from_deg = direction(east, north)
        from_deg = None if from_deg is None else (from_deg + turn) % 360
        return Reading(math.hypot(east, north), from_deg, float(speeds[valid].std()))

    def _unwrapped(self) -> np.ndarray:
        return self._x if self._projected else np.unwrap(self._x, period=360)

    def _area(self) -> str:
        if self._projected:
            return self._projected.area
        lon = self._unwrapped()
        west, east = (each - 360 * round(each / 360) for each in (lon.min(), lon.max()))
        is_global = np.ptp(lon) + _NEIGHBOUR_STEPS * self._steps[0] >= 360
        longitudes = "all longitudes" if is_global else f"longitude {west:g} to {east:g}"
        return f"{longitudes}, latitude {self._y.min():g} to {self._y.max():g}"


def _nearby(offsets: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The three or so nearest cells of an axis, and their weights. An outer cell holds up to its edge."""
    weights = linear_weights(offsets, _NEIGHBOUR_STEPS * step, 0.501 * step)
    cells = np.flatnonzero(abs(offsets) <= _NEIGHBOUR_STEPS * step)
    return cells, np.array([weights.get(cell, 0.0) for cell in cells])


def mean_of_layers(layers: np.ndarray) -> np.ndarray:
    """Over the first axis, without NaN: an ensemble's members, or final and preliminary ERA5."""
    with np.errstate(invalid="ignore"):
        return np.nansum(layers, axis=0) / (~np.isnan(layers)).sum(axis=0)
