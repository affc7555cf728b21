"""A weather station's table: a time, a speed and a direction in each row."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ..geo.projections import earth_centred
from ..text.table import SPEED_UNITS, Row, Table, plain_name
from ..text.times import Stamp
from .series import MAX_SPEED_M_S, NotCoveredError, Place, Reading, Series, direction, place_text
from .time_columns import TimeColumns

_TIME = ("time", "datetime", "date/time", "date and time", "timestamp", "valid_time", "valid", "utc", "date")
_SPEED = (
    *("wind speed", "speed", "wind_speed_10m", "wind_speed_avg", "avg wind speed"),
    *("mean wind speed", "wind spd", "wspd", "ws", "ws10", "ff", "wind", "u10"),
)
_DIRECTION = (
    *("wind direction", "direction", "wind_direction_10m", "wind dir", "dir", "wdir", "wd"),
    *("wind from", "from", "wind from direction", "drct"),
)
_ANGLE_UNITS = {
    degrees + north: 1.0
    for degrees in ("degrees", "degree", "deg", "°", "o")
    for north in ("", "t", "true", "n", "north", "fromn", "fromnorth", "fromtruenorth")
}
_COMPASS = (
    "n",
    "nne",
    "ne",
    "ene",
    "e",
    "ese",
    "se",
    "sse",
    "s",
    "ssw",
    "sw",
    "wsw",
    "w",
    "wnw",
    "nw",
    "nnw",
)
_NO_VALUE = ("m", "mm", "missing", "vrb", "var", "variable")
_MISSING_SPEEDS = (99.0, 99.9)
_FURTHEST_KM = 50


class Station:
    """Its wind holds for the whole scene."""

    def __init__(self, path: Path) -> None:
        self._name = path.name
        table = Table(path, "wind file", (*_SPEED, *_DIRECTION, *_TIME), {*SPEED_UNITS, *_ANGLE_UNITS})
        winds, clock = _WindColumns(table), TimeColumns(table)
        position = [table.column(names) for names in (("longitude", "lon"), ("latitude", "lat"))]
        rows: list[tuple[int, Stamp]] = []
        values, places, missing = [], set(), 0
        for row in table:
            if not rows and winds.take_units(row, clock):
                continue
            if wind := winds.read(row):
                rows.append((row.line, clock.read(row)))
                values.append(wind)
                places.add(tuple(table.number(row, column) for column in position))
            else:
                missing += 1
        if not rows:
            raise InputError(f"The wind file '{path}' has no row with a wind speed. Check its columns.")
        if missing:
            feedback.warn(f"{path.name} has no valid speed in {missing} of its rows, which are passed over.")
        winds.warn_if_unit_unknown()
        self._places = np.array([place for place in places if None not in place], np.float64)
        self._series = Series(path.name, [(time, *wind) for time, wind in zip(clock.seconds(rows), values)])

    def at(self, place: Place | None, time: float) -> Reading:
        if place and len(self._places):
            lon, lat = np.vstack([place, self._places]).T
            points = earth_centred(lon, lat)
            km = np.linalg.norm(points[1:] - points[0], axis=1) / 1000
            if km.max() > _FURTHEST_KM:
                raise NotCoveredError(
                    f"{self._name} has winds from {place_text(self._places[km.argmax()])}, {km.max():.0f} km "
                    f"from {place_text(place)}, where the wind is needed. Give one station within "
                    f"{_FURTHEST_KM} km."
                )
        return self._series.at(time)


class _WindColumns:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._north = table.column(["v10"], SPEED_UNITS)
        speed = table.column(["u10"] if self._north else _SPEED, SPEED_UNITS)
        if speed is None:
            raise InputError(
                f"The wind file '{table.path}' has no column for the speed among: {', '.join(table.titles)}. "
                "Name it 'speed (m/s)', with its own unit."
            )
        self._speed, self._direction = speed, table.column(_DIRECTION, _ANGLE_UNITS)
        if not (self._direction or self._north):
            feedback.warn(f"{table.path.name} has no column named 'direction', so it gives only the speed.")

    def take_units(self, row: Row, clock: TimeColumns) -> bool:
        """Whether this is one of the rows, such as of units, that loggers write below the titles."""
        cell = self._table.text(row, self._speed)
        unit = plain_name(cell.strip("()[]"))
        if unit in SPEED_UNITS and not self._speed.unit:
            self._speed = self._speed._replace(unit=unit, factor=SPEED_UNITS[unit])
            self._north = self._north and self._north._replace(factor=SPEED_UNITS[unit])
        return not re.search(r"\d\d", clock.text(row)) and not re.match(r"[-+.,]?\d", cell)

    def warn_if_unit_unknown(self) -> None:
        if not (self._speed.unit or self._north):
            feedback.warn(
                f"The speeds in {self._table.path.name} state no unit and are taken as m/s. "
                f"Say so in the title, as in '{self._speed.title} (m/s)', or km/h, knots or mph."
            )

    def read(self, row: Row) -> tuple[float, float] | None:
        """The speed, and the direction or NaN. None if the speed is missing."""
        word = self._table.text(row, self._speed).lower()
        if word in _NO_VALUE:
            return None
        speed = 0.0 if word == "calm" else self._table.number(row, self._speed)
        if speed is None or round(speed / self._speed.factor, 3) in _MISSING_SPEEDS:
            return None
        if self._north:
            north = self._table.number(row, self._north)
            if north is None:
                return None
            speed, from_deg = math.hypot(speed, north), direction(speed, north)
        else:
            from_deg = self._from_deg(row)
        is_known = from_deg is not None and 0 <= from_deg <= 360
        return (speed, (from_deg or 0) if is_known else math.nan) if 0 <= speed <= MAX_SPEED_M_S else None

    def _from_deg(self, row: Row) -> float | None:
        word = self._table.text(row, self._direction).lower()
        point = re.sub(r"(?<=[ns])o[ru]th|(?<=[ew])[ae]st|[\s-]", "", word)
        if point in _COMPASS:
            return 22.5 * _COMPASS.index(point)
        if word in ("", "calm", *_NO_VALUE):
            return None
        return self._table.number(
            row._replace(cells=[each.rstrip("° ") for each in row.cells]), self._direction
        )
