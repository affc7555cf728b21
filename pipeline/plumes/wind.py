"""The wind at each plume: as given, from a file, or from a service."""

from __future__ import annotations

from typing import NamedTuple

from .settings import PlumeSettings

GIVEN = "given"


class Wind(NamedTuple):
    """The wind 10 m above the ground."""

    speed_m_s: float | None
    #: Where it comes from, clockwise from true north.
    from_deg: float | None
    #: None leaves it to `emission.typical_wind_sd`.
    sd_m_s: float | None
    source: str


def winds_at(
    settings: PlumeSettings, lonlat: list[tuple[float, float] | None], time: str | None
) -> list[Wind | None]:
    """The wind at each place, or None. `time` is the product's own; a place off the map is None."""
    if settings.wind is None and settings.wind_direction is None:
        return [None] * len(lonlat)
    from_deg = None if settings.wind_direction is None else settings.wind_direction % 360
    return [Wind(settings.wind, from_deg, settings.wind_sd, GIVEN)] * len(lonlat)
