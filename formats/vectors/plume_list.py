"""Plumes from any number of lists, held by column so that a million fit in memory."""

from __future__ import annotations

import math
import re
import zlib
from array import array
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ..layer_source import source_file
from ..text.table import Column, NoHeaderError, Row, Table
from .features import TABLE_SUFFIXES, FeatureTable, read_vector, rings_of
from .plume_columns import DAY_FIRST, MONTH_FIRST, UNITS, USUAL_NAMES, PlumeColumns

SOURCE_PLUME_LAYER = "source_plumes"
#: Carbon Mapper's codes.
INSTRUMENTS = {"ang": "AVIRIS-NG", "av3": "AVIRIS-3", "emi": "EMIT", "tan": "Tanager"}

_WHAT = "plume list"
_NAN = math.nan


class Origin(NamedTuple):
    path: Path
    #: Its folder in a batch, or "".
    scene: str
    provider: str


class PlumeList(NamedTuple):
    """An array for each, with NaN where a number is unknown."""

    lon: np.ndarray
    lat: np.ndarray
    #: Seconds since 1970.
    time: np.ndarray
    rate: np.ndarray
    rate_sd: np.ndarray
    wind: np.ndarray
    wind_from: np.ndarray
    pixel_m: np.ndarray
    #: Tells a plume from another with the same place, and the same time or none.
    mark: np.ndarray
    is_rejected: np.ndarray
    is_simulated: np.ndarray
    #: An index of the reader's `sensors`, and of its `origins`.
    sensor: np.ndarray
    origin: np.ndarray
    name: np.ndarray
    #: Rings in Earth-centred metres, or None.
    outline: np.ndarray

    def take(self, rows: np.ndarray) -> PlumeList:
        return PlumeList(*(column[rows] for column in self))


_NUMBERS = PlumeList._fields.index("name")
_TIME = PlumeList._fields.index("time")


@lru_cache(256)
def sensor_name(text: str) -> str:
    """MARS adds the agency, as in "EMIT - NASA"."""
    return INSTRUMENTS.get(text.lower()) or re.split(r"\s[-\N{EN DASH}]\s", text)[0]


def is_rejected(review: object) -> bool:
    """By the value of `review`, or of another program's status."""
    return str(review).strip().lower() in ("rejected", "deleted", "invalid", "false positive")


@lru_cache(256)
def _is_methane(gas: str) -> bool:
    return not gas or bool(re.search("ch[4₄]|methan", gas.lower()))


class PlumeReader:
    """`named` and `date_order` are for tables whose own titles and dates do not tell."""

    def __init__(self, named: Mapping[str, str] | None = None, date_order: str | None = None) -> None:
        self._named, self._date_order = named or {}, date_order
        self.sensors: dict[str, int] = {}
        self.origins: dict[Origin, int] = {}
        #: The keys of `named` that no table has had so far.
        self.unused = set(self._named)
        self.other_gases = self.off_the_map = 0
        #: How many of each kind of fault were met, and the message of the first.
        self.faults: Counter[str] = Counter()
        self.examples: dict[str, str] = {}
        self._numbers, self._names = array("d"), list[str]()
        self._outlines: dict[int, list[np.ndarray]] = {}

    def sensor_number(self, text: str) -> int:
        return self.sensors.setdefault(sensor_name(text), len(self.sensors))

    def read(self, source: str | Path, *, only_rejected: bool = False) -> None:
        table = self._open(source)
        if isinstance(table, FeatureTable) and not table.features:
            return
        columns = PlumeColumns(table, self._named)
        self.unused -= columns.used
        first, month_first, text = len(self._names), array("d"), table.text
        origins: dict[str, int] = {}
        for row in table.rows(lambda error: self._note("row", error)):
            if not row.line % 8192:
                feedback.check_cancelled()
            rejected = is_rejected(text(row, columns.review))
            if only_rejected and not rejected:
                continue
            if not _is_methane(text(row, columns.gas)):
                self.other_gases += 1
                continue
            try:
                place = self._place(table, row, columns)
                time, other_time = columns.seconds(row)
            except InputError as error:
                self._note("row", error)
                continue
            if place is None:
                self.off_the_map += 1
                continue
            name, scene = text(row, columns.name), text(row, columns.scene)
            if scene not in origins:
                origin = Origin(table.path, scene, columns.provider)
                origins[scene] = self.origins.setdefault(origin, len(self.origins))
            measures = self._measures(table, row, columns)
            is_undated = time != time and other_time != other_time
            mark = f"{self._amount(table, row, columns.peak):.5g}" if is_undated else name or str(measures[0])
            self._numbers.extend(
                (*place, time, *measures, zlib.crc32(mark.encode(errors="replace")), rejected)
            )
            is_simulated = text(row, columns.simulated).lower() in ("true", "1")
            self._numbers.extend(
                (is_simulated, self.sensor_number(text(row, columns.sensor)), origins[scene])
            )
            if isinstance(table, FeatureTable) and (
                rings := rings_of(table.features[row.line - 1]["geometry"])
            ):
                self._outlines[len(self._names)] = rings
            self._names.append(name)
            month_first.append(other_time)
        self._settle_dates(table, columns.stated_order() or self._date_order, first, np.array(month_first))

    def _open(self, source: str | Path) -> Table:
        path = source_file(source)
        if path.suffix.lower() not in TABLE_SUFFIXES:
            return FeatureTable(path, _WHAT, list(read_vector(source, _WHAT, ("plumes", SOURCE_PLUME_LAYER))))
        try:
            return Table(path, _WHAT, (*USUAL_NAMES, *self._named.values()), UNITS)
        except NoHeaderError as error:
            raise InputError(f"{error} Or name its columns, with --latitude-column and the like.") from None

    def _note(self, kind: str, error: InputError) -> None:
        self.faults[kind] += 1
        self.examples.setdefault(kind, str(error))

    def _place(self, table: Table, row: Row, columns: PlumeColumns) -> tuple[float, float] | None:
        lon, lat = table.number(row, columns.lon), table.number(row, columns.lat)
        if lon is None and lat is None and columns.provider == "PlumeScout":
            return None
        if lon is None or lat is None or not (-180 <= lon <= 360 and abs(lat) <= 90 and (lon or lat)):
            raise InputError(
                f"{table.where(row.line)} has no place on the Earth under '{columns.lon.title}' and "
                f"'{columns.lat.title}'. Give degrees in WGS 84."
            )
        return lon - 360 * (lon >= 180), lat

    def _amount(self, table: Table, row: Row, column: Column | None, least: float = 0.0) -> float:
        """Less than `least` is a fill value."""
        try:
            value = table.number(row, column)
        except InputError as error:
            self._note("cell", error)
            return _NAN
        return _NAN if value is None or value < least else value

    def _measures(self, table: Table, row: Row, columns: PlumeColumns) -> tuple[float, ...]:
        amount, pixel_m = self._amount, _NAN
        wind_from = amount(table, row, columns.wind_from, -180) % 360
        if columns.wind_u and wind_from != wind_from:
            east, north = amount(table, row, columns.wind_u, -200), amount(table, row, columns.wind_v, -200)
            wind_from = math.degrees(math.atan2(-east, -north)) % 360
        if columns.area:
            pixel_m = math.sqrt(amount(table, row, columns.area) / amount(table, row, columns.pixels, 1))
        rate, rate_sd = amount(table, row, columns.rate), amount(table, row, columns.rate_sd)
        return rate, rate_sd, amount(table, row, columns.wind), wind_from, pixel_m

    def _settle_dates(self, table: Table, stated: str | None, first: int, month_first: np.ndarray) -> None:
        times = np.frombuffer(self._numbers).reshape(-1, _NUMBERS)[first:, _TIME]
        is_dated = np.isfinite(times) | np.isfinite(month_first)
        if np.array_equal(times, month_first, equal_nan=True):
            return
        readings = {DAY_FIRST: times, MONTH_FIRST: month_first}
        possible = [order for order, each in readings.items() if np.isfinite(each[is_dated]).all()]
        if len(possible) != 1 and stated not in possible:
            cause = "could have the day or the month first" if possible else "mix the order of day and month"
            raise InputError(
                f"The dates in '{table.path}' {cause}. Write them as 2024-06-01"
                + ", or give Order of dates (--date-order)." * bool(possible)
                + "." * (not possible)
            )
        times[:] = readings[possible[0] if len(possible) == 1 else str(stated)]

    def plumes(self) -> PlumeList:
        """All that were read. The reader lets go of them."""
        *measures, rejected, simulated, sensor, origin = np.frombuffer(self._numbers).reshape(-1, _NUMBERS).T
        outlines = np.full(len(self._names), None)
        for row, rings in self._outlines.items():
            outlines[row] = rings
        flags = rejected > 0, simulated > 0, sensor.astype(np.int32), origin.astype(np.int32)
        found = PlumeList._make((*measures, *flags, np.array(self._names, object), outlines))
        self._numbers, self._names, self._outlines = array("d"), [], {}
        return found
