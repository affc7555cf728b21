"""The options of grouping plumes into sources."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...formats.vectors.plume_columns import DAY_FIRST, MONTH_FIRST
from ..settings import Settings, option


def _column(role: str, holds: str) -> Any:
    text = f"For a table with unusual titles: the column that holds {holds}."
    return option(None, f"Column of the {role}", text, kind="text")


@dataclass(frozen=True)
class SourceSettings(Settings):
    radius: float | None = option(
        None,
        "Radius (m)",
        "Plumes that start within this distance of each other have one source. Without it, four pixels of "
        "the coarsest sensor, and at least 100 m. Landfills need about 500 m.",
        kind="float",
        minimum=2,
        maximum=50_000,
        advanced=False,
    )
    facilities: str | None = option(
        None,
        "Facilities",
        "Points or polygons, such as OGIM's or your own. Each source gets the nearest as a candidate.",
        kind="file",
        advanced=False,
    )
    facility_field: str | None = option(
        None, "Field that names a facility", "Without it, a field such as name, FAC_NAME or id.", kind="text"
    )
    longitude_column: str | None = _column("longitude", "the longitude, in degrees")
    latitude_column: str | None = _column("latitude", "the latitude, in degrees")
    time_column: str | None = _column("time", "the date and time, in UTC unless it names a zone")
    rate_column: str | None = _column("rate", "the rate, in kg/h unless its title names a unit")
    date_order: str = option(
        "auto",
        "Order of dates",
        "How to read 01/02/2024, where the table's other dates do not tell.",
        choices=("auto", DAY_FIRST, MONTH_FIRST),
    )

    def named_columns(self) -> dict[str, str]:
        titles = {role: getattr(self, f"{role}_column") for role in ("longitude", "latitude", "time", "rate")}
        return {role: title for role, title in titles.items() if title}
