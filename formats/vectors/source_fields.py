"""The fields of the sources, of their plumes and of their overpasses; and Carbon Mapper's columns."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from ..text.spreadsheet import write_columns
from .plume_list import INSTRUMENTS
from .points import Points
from .records import FIELDS, Field

SOURCE_LAYER = "sources"

_OF_PLUMES = {field.name: field for field in FIELDS}
_ID, _ACQUIRED = Field("source_id", str, "Source"), _OF_PLUMES["acquired"]._replace(type=datetime)
_PLACE = _OF_PLUMES["source_lon"], _OF_PLUMES["source_lat"]
_SEEN = _ACQUIRED, _OF_PLUMES["sensor"], _OF_PLUMES["rate_kg_h"], _OF_PLUMES["rate_sd_kg_h"]

SOURCE_FIELDS = (
    _ID,
    Field("rank", int, "Rank"),
    Field("mean_rate_kg_h", float, "Mean rate when seen (kg/h)"),
    Field("mean_rate_sd_kg_h", float, "Mean rate when seen, 1σ (kg/h)"),
    Field("detections", int, "Plumes"),
    Field("times_seen", int, "Overpasses with a plume"),
    Field("overpasses", int, "Overpasses searched"),
    Field("persistence", float, "Persistence (0-1)"),
    Field("persistence_low", float, "Persistence, 95 % interval from"),
    Field("persistence_high", float, "Persistence, 95 % interval to"),
    Field("average_rate_kg_h", float, "Average rate over time (kg/h)"),
    Field("first_seen", datetime, "First seen (UTC)"),
    Field("last_seen", datetime, "Last seen (UTC)"),
    Field("sensors", str, "Sensors"),
    Field("likely_ground", bool, "Same outline in another wind"),
    Field("spread_m", float, "Farthest plume from its centre (m)"),
    Field("chained", bool, "Chained over many radii"),
    _OF_PLUMES["simulated"],
    *_PLACE,
)
FACILITY_FIELDS = (
    Field("candidate_facility", str, "Candidate facility"),
    Field("candidate_distance_m", float, "Distance to the candidate (m)"),
    Field("other_candidates", int, "Other facilities as near"),
)
SOURCE_PLUME_FIELDS = (
    _ID,
    Field("plume_id", str, "Plume, in its own list"),
    *_SEEN,
    _OF_PLUMES["wind_m_s"],
    _OF_PLUMES["wind_from_deg"],
    _OF_PLUMES["simulated"],
    *_PLACE,
    Field("origin", str, "From"),
)
OVERPASS_FIELDS = (_ID, *_SEEN, Field("plumes", int, "Plumes"), Field("searched", bool, "Searched"), *_PLACE)

_CARBON_MAPPER = (
    *("plume_id", "plume_latitude", "plume_longitude", "datetime", "ipcc_sector", "gas", "cmf_type"),
    *("plume_bounds", "instrument", "published_at", "plume_png_object", "plume_tif_object", "rgb_png_object"),
    *("rgb_tif_object", "emission_auto", "emission_uncertainty_auto", "wind_speed_avg_auto"),
    *("wind_speed_std_auto", "wind_direction_avg_auto", "wind_direction_std_auto", "wind_source_auto"),
    *("platform", "provider"),
)
_RENAMED = {
    "plume_latitude": "source_lat",
    "plume_longitude": "source_lon",
    "emission_auto": "rate_kg_h",
    "emission_uncertainty_auto": "rate_sd_kg_h",
    "wind_speed_avg_auto": "wind_m_s",
    "wind_direction_avg_auto": "wind_from_deg",
    "platform": "sensor",
}


def write_carbon_mapper(path: Path, plumes: Points) -> None:
    """A CSV file with the columns of Carbon Mapper's export. `plumes` also has the column "provider"."""
    codes = {sensor: code for code, sensor in INSTRUMENTS.items()}
    fields = (*plumes.fields, Field("provider", str, ""))

    def full_id(name: str | None, code: str | None, time: str | None, source: str) -> str:
        """A scene's plume numbers would clash in a merged list."""
        if name and not name.isdigit():
            return name
        stamp = (time or "").lower().translate(str.maketrans("", "", "-:z"))
        return "-".join(filter(None, [(code or "") + stamp, source, name]))

    def blocks() -> Iterator[list[list]]:
        for block in Points(plumes.name, fields, plumes.columns, {}).blocks():
            ours = {field.name: column for field, column in zip(fields, block)}
            theirs = {name: ours[own] for name, own in _RENAMED.items()}
            theirs["instrument"] = [codes.get(sensor, sensor) for sensor in ours["sensor"]]
            parts = ours["plume_id"], theirs["instrument"], ours["acquired"], ours["source_id"]
            theirs["plume_id"] = list(map(full_id, *parts))
            theirs["datetime"] = [time and time.replace("Z", "+00") for time in ours["acquired"]]
            theirs["gas"] = ["CH4"] * len(block[0])
            theirs["provider"] = [
                f"{name or ''} (simulated)".strip() if simulated else name
                for name, simulated in zip(ours["provider"], ours["simulated"])
            ]
            yield [theirs.get(name, [None] * len(block[0])) for name in _CARBON_MAPPER]

    write_columns(path, _CARBON_MAPPER, blocks())
