"""Which column of a plume list holds what: ours, Carbon Mapper's, UNEP MARS's, or any other table's."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from datetime import datetime, timezone, tzinfo
from functools import lru_cache

from ...core.errors import InputError
from ..text.table import Column, Row, Table, plain_name
from ..text.times import read_stamp, read_zone
from .features import POINT_LAT, POINT_LON

#: In the order in which their rates are preferred for one overpass, with a column that only each has.
PROVIDERS = {"PlumeScout": "source_col", "Carbon Mapper": "emission_auto", "MARS": "ch4_fluxrate", "": ""}
DAY_FIRST, MONTH_FIRST = "day-first", "month-first"

_PREFIXES = ("plume ", "source ", "")
LONGITUDES = (
    "source_lon",
    POINT_LON,
    *(f"{a}{b}" for a in _PREFIXES for b in ("longitude", "lon")),
    "long",
    "lng",
    "x",
)
LATITUDES = ("source_lat", POINT_LAT, *(f"{a}{b}" for a in _PREFIXES for b in ("latitude", "lat")), "y")
_MOMENTS = ("acquired", "datetime", "tile_date", "timestamp", "scene_timestamp", "date/time", "date and time")
_OF = ("", "acquisition ", "observation ", "detection ", "overpass ")
_DATES = (*(f"{each}date" for each in _OF), "observed", "day")
_CLOCKS = (*(f"{each}time" for each in _OF), "utc", "UTC time observed")
_RATES = (
    "rate",
    "emission_auto",
    "ch4_fluxrate",
    "emission rate",
    "emission",
    "emissions",
    "flux",
    "flux rate",
    "q",
)
_ERRORS = (
    "rate_sd",
    "emission_uncertainty_auto",
    "ch4_fluxrate_std",
    "emission uncertainty",
    "rate uncertainty",
    "uncertainty",
)
_RATE_UNITS = {
    f"{mass}{per}{span}{power}": kg / hours
    for masses, kg in ((("kg", "kgch4"), 1.0), (("t", "tonnes", "tch4"), 1e3), (("g",), 1e-3))
    for spans, hours in (
        (("h", "hr", "hour"), 1.0),
        (("s",), 1 / 3600),
        (("d", "day"), 24.0),
        (("y", "yr", "year"), 8766.0),
    )
    for mass in masses
    for span in spans
    for per, power in (("/", ""), ("", ""), ("per", ""), ("", "1"))
}
_DEGREES = dict.fromkeys(
    ("deg", "degrees", "°", "dd", "wgs84", "decimaldegrees", "°n", "°e", "degn", "dege"), 1.0
)
_UTC = {"utc": 1.0}
UNITS = (*_RATE_UNITS, *_DEGREES, *_UTC)
USUAL_NAMES = ("latitude", *LATITUDES, *LONGITUDES, *_MOMENTS, *_DATES, *_CLOCKS, *_RATES)

_EPOCH = datetime(1970, 1, 1)
_ISO_UTC = re.compile(r"((?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.\d+)?(Z|\+00(?::?00)?)?")
_read_stamp = lru_cache(4096)(read_stamp)


class PlumeColumns:
    """`named` has the titles that the user gave for "longitude", "latitude", "time" and "rate"."""

    def __init__(self, table: Table, named: Mapping[str, str]) -> None:
        self._table = table
        #: The keys of `named` whose column this table has.
        self.used: set[str] = set()

        def given(role: str) -> Column | None:
            title = plain_name(named.get(role, ""))
            whole = [each for each in table.titles if title and plain_name(each) == title]
            column = table.column(whole[:1] or [title]) if title else None
            self.used.update([role] if column else [])
            return column

        def needed(role: str, column: Column | None) -> Column:
            if column is None:
                raise InputError(
                    f"'{table.path}' has no column for the {role} among: {', '.join(table.titles[:30])}. "
                    f"Name it with --{role}-column."
                )
            return column

        self.provider = next(name for name, own in PROVIDERS.items() if not own or own in table.titles)
        self.lon = needed("longitude", given("longitude") or table.column(LONGITUDES, _DEGREES))
        self.lat = needed("latitude", given("latitude") or table.column(LATITUDES, _DEGREES))
        moment = given("time") or self._time_column(_MOMENTS)
        date, clock = (None, None) if moment else (self._time_column(_DATES), self._time_column(_CLOCKS))
        self._times = [needed("time", moment or date or clock), *([clock] if date and clock else [])]
        self._zone = self._stated_zone()
        rate = given("rate")
        self.rate = _with_unit(table, rate) if rate else table.column(_RATES, _RATE_UNITS)
        self.rate_sd = self._rate_error()
        self.name = table.column(("plume_id", "id_plume", "plume name", "id", "name"))
        self.sensor = table.column(("sensor", "instrument", "satellite", "platform"))
        self.gas = table.column(("gas", "species"))
        self.review = table.column(("review", "plume_status", "status"))
        self.wind = table.column(("wind_m_s", "wind_speed_avg_auto", "wind_speed"))
        self.wind = None if self.wind and self.wind.unit not in ("", "m/s") else self.wind
        self.wind_from = table.column(("wind_from_deg", "wind_direction_avg_auto", "wind_direction"))
        self.wind_u, self.wind_v = table.column(("wind_u",)), table.column(("wind_v",))
        self.simulated = table.column(("simulated",))
        own = ("area_m2", "pixels", "max_value", "folder") if self.provider == "PlumeScout" else ("",) * 4
        self.area, self.pixels, self.peak, self.scene = (table.column([x] if x else []) for x in own)

    def _time_column(self, names: tuple[str, ...]) -> Column | None:
        return self._table.column(f"{name}{ending}" for name in names for ending in ("", " utc"))

    def _rate_error(self) -> Column | None:
        """One that states no unit has the rate's. One in percent is not read."""
        try:
            column = self.rate and self._table.column(_ERRORS, _RATE_UNITS)
        except InputError:
            return None
        return (
            column._replace(factor=self.rate.factor) if self.rate and column and not column.unit else column
        )

    def _stated_zone(self) -> tzinfo:
        titles = " ".join(column.title for column in self._times)
        notes = re.findall(r"[^,()\[\]]+(?=[^(\[]*[)\]])", titles)
        zone = next(filter(None, map(read_zone, notes)), None)
        if zone is None and re.search(r"(?i:local)|\b[A-Z]{1,2}[SDE]T\b", titles):
            raise InputError(
                f"The time zone of '{titles}' in {self._table.path.name} is not clear. Name it in the title, "
                "as in 'time (UTC-6)' or 'time (America/Denver)'."
            )
        return zone or timezone.utc

    def stated_order(self) -> str | None:
        found = re.search(r"\b(?:(dd?)[-/.]mm?|mm?[-/.]dd?)[-/.]yy", self._times[0].title.lower())
        return None if found is None else DAY_FIRST if found[1] else MONTH_FIRST

    def seconds(self, row: Row) -> tuple[float, float]:
        """The time if the day comes first, and if the month does; NaN for a reading that is no date."""
        text = row.cells[self._times[0].at].strip()
        if len(self._times) > 1 and ":" not in text:
            clock = self._table.text(row, self._times[1])
            text = clock if re.search(r"\d[-/.]\w+[-/.]\d", clock) else f"{text} {clock}"
        if (iso := _ISO_UTC.fullmatch(text)) and (iso[2] or self._zone is timezone.utc):
            try:
                seconds = (datetime.fromisoformat(iso[1]) - _EPOCH).total_seconds()
                return seconds, seconds
            except ValueError:
                pass
        stamp = _read_stamp(text)
        if stamp is None:
            if self.provider == "PlumeScout" and not self._table.text(row, self._times[0]):
                return math.nan, math.nan
            raise InputError(
                f"{self._table.where(row.line)} has the time '{text[:40]}'. Write it as 2024-06-01T18:30Z."
            )
        day_first, month_first = (
            each.replace(tzinfo=stamp.zone or self._zone).timestamp() // 1 if each else math.nan
            for each in (stamp.day_first, stamp.month_first)
        )
        return day_first, month_first


def _with_unit(table: Table, column: Column) -> Column:
    """A rate is in kg/h unless its title ends in another unit."""
    words = re.findall(r"[^\s_()\[\]]+", column.title)
    endings = (plain_name("".join(words[at:])) for at in range(len(words)))
    unit = next((ending for ending in endings if ending in _RATE_UNITS), None)
    if unit is None and column.title.endswith((")", "]")):
        raise InputError(f"The unit of '{column.title}' in '{table.path}' is not known. Convert it to kg/h.")
    return column._replace(factor=_RATE_UNITS[unit or "kg/h"])
