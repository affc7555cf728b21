"""What all sources of wind share: interpolation of the wind's components, and the refusal to reach far.

Times are seconds since 1970 in UTC. A direction is where the wind comes from, clockwise from true north.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np

from ...core.errors import InputError
from ..text.times import time_text

#: Longitude and latitude in degrees.
Place = tuple[float, float]

#: Records further apart than this are not interpolated.
MAX_GAP_S = 3 * 3600.0
#: A record holds this long on its own, as an hourly mean does.
REACH_S = 1800.0
#: Above this a number is a code for a missing value.
MAX_SPEED_M_S = 50.0
_SPREAD_S = 600.0


class NotCoveredError(InputError):
    """The source is sound, but has no wind for this place or time."""


class Reading(NamedTuple):
    speed_m_s: float
    #: None in a calm, and where only the speed was recorded.
    from_deg: float | None
    #: The standard deviation of the speeds around this place and time.
    spread_m_s: float


class WindFile(Protocol):
    def at(self, place: Place | None, time: float) -> Reading | None:
        """None where the file has a cell but no value. Raises `NotCoveredError`."""


def direction(east: float, north: float) -> float | None:
    """Of the wind with these components, u and v."""
    return math.degrees(math.atan2(east, north) + math.pi) % 360 if math.hypot(east, north) > 1e-6 else None


def linear_weights(offsets: np.ndarray, max_gap: float, reach: float) -> dict[int, float]:
    """The samples that interpolate to offset 0, by index. Empty if none is near enough."""
    before, after = np.where(offsets < 0, -offsets, np.inf), np.where(offsets > 0, offsets, np.inf)
    nearest, left, right = (int(np.argmin(each)) for each in (abs(offsets), before, after))
    gap = float(before[left] + after[right])
    if offsets[nearest] and gap <= max_gap:
        return {left: float(after[right]) / gap, right: float(before[left]) / gap}
    return {nearest: 1.0} if abs(offsets[nearest]) <= reach else {}


def time_weights(times: np.ndarray, time: float, name: str) -> dict[int, float]:
    weights = linear_weights(times - time, MAX_GAP_S, REACH_S)
    if weights:
        return weights
    covered = time_range(times)
    if times.min() < time < times.max():
        covered += f", with none between {time_text(times[times < time].max())} and "
        covered += time_text(times[times > time].min())
    raise NotCoveredError(
        f"{name} has winds {covered}, but the scene was taken at {time_text(time)}. "
        "Give a wind file for that time."
    )


def time_range(times: np.ndarray) -> str:
    first, last = time_text(times.min()), time_text(times.max())
    return f"for {first}" if first == last else f"from {first} to {last}"


def place_text(place: Place) -> str:
    return f"longitude {place[0]:.3f}, latitude {place[1]:.3f}"


class Series:
    """The wind at one place. `records` are (time, speed, direction), with NaN for an unknown direction."""

    def __init__(self, name: str, records: list[tuple[float, float, float]]) -> None:
        self._name = name
        self._times, self._speeds, self._directions = np.array(records, np.float64).T

    def at(self, time: float) -> Reading:
        weights = time_weights(self._times, time, self._name)
        for index in weights:
            self._check_single(self._times[index])
        used, shares = list(weights), np.array(list(weights.values()))
        speeds = self._speeds[used]
        around = abs(self._times - time) <= _SPREAD_S
        around[used] = True
        spread = float(self._speeds[around].std())
        angles = np.radians(np.where(speeds > 0, self._directions[used], 0))
        if np.isnan(angles).any():
            return Reading(float(shares @ speeds), None, spread)
        east, north = -shares @ (speeds * np.sin(angles)), -shares @ (speeds * np.cos(angles))
        return Reading(math.hypot(east, north), direction(east, north), spread)

    def _check_single(self, time: float) -> None:
        same = self._times == time
        if len(set(zip(self._speeds[same], np.nan_to_num(self._directions[same], nan=-1)))) > 1:
            raise InputError(
                f"{self._name} has different winds for {time_text(time)}. Keep one station, with one row "
                "for each time."
            )
