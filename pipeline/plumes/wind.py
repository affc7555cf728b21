"""The wind at each plume. A speed or direction that is given overrides that of a file or service."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import emission, feedback
from ...formats.geo.grid import Grid
from ...formats.geo.ground import Ground
from ...formats.text.times import iso_time, utc_seconds
from ...formats.wind.open_meteo import CREDIT, OpenMeteo
from ...formats.wind.opening import open_wind_file
from ...formats.wind.series import NotCoveredError, Place, Reading
from ...formats.wind.web import Reply, fetching_with
from .settings import PlumeSettings

__all__ = [
    "GIVEN",
    "Reply",
    "Wind",
    "check_wind",
    "fetching_with",
    "is_worth_retrying",
    "places_across",
    "winds_at",
]

GIVEN = "given"
_NOT_FETCHED = "The wind could not be fetched from Open-Meteo"
_SAME_TIME_S = 60
#: Even a file of one ERA5 cell is hit in a scene of 300 km.
_LATTICE = 15


class Wind(NamedTuple):
    """The wind 10 m above the ground."""

    speed_m_s: float | None
    #: Where it comes from, clockwise from true north.
    from_deg: float | None
    #: None leaves it to `emission.typical_wind_sd`.
    sd_m_s: float | None
    source: str


def winds_at(settings: PlumeSettings, lonlat: Sequence[Place | None], time: str | None) -> list[Wind | None]:
    """The wind at each place, or None. `time` is the product's own; a place off the map is None.

    Raises InputError if the speed is to come from a file that does not cover them all.
    """
    readings: Sequence[Reading | None] = [None] * len(lonlat)
    if lonlat and _needs_look_up(settings):
        try:
            moment = _moment(settings, time)
            if settings.wind_file is None:
                readings = _fetched(lonlat, moment)
            else:
                readings = _read(settings.wind_file, lonlat, moment)
        except NotCoveredError as error:
            _refuse_or_warn(settings, error)
    return [_combined(settings, reading) for reading in readings]


def check_wind(settings: PlumeSettings, lonlat: Sequence[Place | None], time: str | None) -> None:
    """Before the long work, refuse a wind file that serves none of these places, spread over a scene.

    Nothing is fetched.
    """
    if not _needs_look_up(settings):
        return
    file = None if settings.wind_file is None else open_wind_file(settings.wind_file)
    try:
        moment, errors = _moment(settings, time), []
        for place in lonlat:
            try:
                if file is None or file.at(place, moment):
                    return
                errors.append(_no_values(settings.wind_file))
            except NotCoveredError as error:
                errors.append(error)
        if errors:
            raise errors[len(errors) // 2]
    except NotCoveredError as error:
        _refuse_or_warn(settings, error)


def places_across(grid: Grid) -> Sequence[Place | None]:
    """For `check_wind`: a lattice over the grid that the plumes will lie on."""
    col, row = np.meshgrid(np.linspace(0, grid.cols, _LATTICE), np.linspace(0, grid.rows, _LATTICE))
    lonlat = Ground(grid).lonlat(col.ravel(), row.ravel())
    return [None] if lonlat is None else list(zip(*lonlat))


def is_worth_retrying(warnings: Iterable[str]) -> bool:
    """Whether the run that gave these warnings lacks a wind that another run may get."""
    return any(warning.startswith(_NOT_FETCHED) for warning in warnings)


def _needs_look_up(settings: PlumeSettings) -> bool:
    if settings.looks_up_wind and settings.wind is not None:
        rest = "is not used" if settings.wind_direction is not None else "gives only the direction"
        feedback.warn(f"Wind speed (--wind) is given, so the wind file or service {rest}.")
    return settings.looks_up_wind and None in (settings.wind, settings.wind_direction)


def _refuse_or_warn(settings: PlumeSettings, error: NotCoveredError) -> None:
    if settings.wind is None and settings.wind_file is not None:
        raise error
    feedback.warn(f"Plumes have no {'rate' if settings.wind is None else 'wind direction'}. {error}")


def _moment(settings: PlumeSettings, time: str | None) -> float:
    own = utc_seconds(time) if time and iso_time(time) else None
    if settings.time is not None:
        given = utc_seconds(settings.time)
        if own is not None and abs(given - own) > _SAME_TIME_S:
            feedback.warn(
                f"The wind is for the given time (--time), {settings.time}. The product says {time}."
            )
        return given
    if own is None:
        raise NotCoveredError(
            "The product does not tell when it was taken, so its wind cannot be found. "
            "Give Time of the scene (--time), as in 2024-06-01T18:30Z."
        )
    return own


def _read(path: str, lonlat: Sequence[Place | None], moment: float) -> list[Reading | None]:
    file = open_wind_file(path)
    readings = [file.at(place, moment) for place in lonlat]
    if not any(readings):
        raise _no_values(path)
    if not all(readings):
        feedback.warn(f"Some plumes have no wind. {_no_values(path)}")
    return readings


def _no_values(path: str | None) -> NotCoveredError:
    return NotCoveredError(
        f"{Path(path or '').name} has no values there at that time, as ERA5-Land has none at sea. "
        "Give a wind file that has, such as ERA5."
    )


def _fetched(lonlat: Sequence[Place | None], moment: float) -> list[Reading | None]:
    if not any(lonlat):
        raise NotCoveredError(
            "The scene is not on the map, so Open-Meteo was not asked. "
            "Give Wind speed (--wind) or a station's CSV."
        )
    service = OpenMeteo(moment)
    readings = [service.at(place) if place else None for place in lonlat]
    if service.failure:
        feedback.warn(
            f"{_NOT_FETCHED} ({service.failure}). Plumes without a wind speed have no rate. Try again later, "
            "or give Wind speed (--wind) or Wind file (--wind-file)."
        )
    return readings


def _combined(settings: PlumeSettings, reading: Reading | None) -> Wind | None:
    speed, sd = settings.wind, settings.wind_sd
    from_deg = None if settings.wind_direction is None else settings.wind_direction % 360
    if reading is None or (speed is not None and reading.from_deg is None):
        return None if speed is None and from_deg is None else Wind(speed, from_deg, sd, GIVEN)
    source = CREDIT if settings.wind_file is None else Path(settings.wind_file).name
    if speed is not None:
        return Wind(speed, reading.from_deg, sd, f"{GIVEN}; direction from {source}")
    if sd is None:
        # A model's neighbouring cells agree far better with each other than with the real wind.
        sd = max(reading.spread_m_s, emission.typical_wind_sd(reading.speed_m_s))
    if from_deg is not None:
        return Wind(reading.speed_m_s, from_deg, sd, f"{source}; direction {GIVEN}")
    return Wind(reading.speed_m_s, reading.from_deg, sd, source)
