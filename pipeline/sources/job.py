"""From plumes to sources, with what every overpass saw of each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core import feedback
from ...core.sensors import SENSORS
from ...core.sources.grouping import link, run_starts
from ...core.sources.overpasses import Looks, Overpasses, mean_rates, overpasses_of, persistence
from ...core.sources.shapes import ignores_the_wind
from ...formats.geo.projections import earth_centred
from ...formats.text.spreadsheet import aligned
from ...formats.vectors import source_fields as fields
from ...formats.vectors.plume_list import SOURCE_PLUME_LAYER, PlumeList
from ...formats.vectors.points import Points
from ...formats.vectors.summary import figure, with_error
from ..provenance import provenance
from .facilities import candidates
from .inputs import Gathered, gather
from .searched import searches
from .settings import SourceSettings
from .tables import UNDATED_S, UNDATED_STEP_S, history_columns, plume_columns

_RADIUS_PIXELS, _LEAST_RADIUS_M, _USUAL_PIXEL_M = 4, 100.0, 30.0
# Such pixels hold whole oil fields, and do not set the radius.
_COARSE_PIXEL_M = 250
_CHAINED_RADII = 2.5
_PIXELS_M = {
    **{name: sensor.pixel_m for name, sensor in SENSORS.items()},
    "GAO": 5,
    "Sentinel-2": 20,
    "Landsat": 30,
    "GOES": 2000,
    "Sentinel-5P/TROPOMI": 5500,
    "TROPOMI": 5500,
}


@dataclass(eq=False)
class Sources:
    #: By rank.
    sources: Points
    plumes: Points
    #: By the source's rank, then by time. The column "source" is its row in `sources`.
    overpasses: Points
    radius_m: float
    #: The files that the plumes came from.
    inputs: list[Path]
    warnings: list[str] = field(default_factory=list)

    def headline(self) -> str:
        count = len(self.sources)
        return {0: "No source", 1: "1 source"}.get(count, f"{count:,} sources")

    def summary(self, most: int = 10) -> str:
        """A short table for a terminal or a log."""
        if not len(self.sources):
            return "No plumes, and so no sources."
        rows = [("source", "kg/h when seen", "plumes", "overpasses", "persistence", "last seen", "notes")]
        rows += [
            (
                each["source_id"],
                with_error(each["mean_rate_kg_h"], each["mean_rate_sd_kg_h"]).replace("±", "+/-"),
                *(figure(each[name]) for name in ("detections", "overpasses", "persistence")),
                (each["last_seen"] or "-")[:10],
                ", ".join(notes(each)),
            )
            for each in self.sources.records(most)
        ]
        first = f"; the first {most}" * (len(self.sources) > most)
        plumes = f"{len(self.plumes):,} plume{'s' * (len(self.plumes) != 1)}"
        return f"{self.headline()} from {plumes}, within {self.radius_m:g} m{first}:\n{aligned(rows, 1)}"


def notes(source: dict) -> list[str]:
    flags = {"likely ground": "likely_ground", "chained": "chained", "simulated": "simulated"}
    return [text for text, name in flags.items() if source[name]]


def find_sources(inputs: Iterable[str | Path], settings: SourceSettings | None = None) -> Sources:
    """`inputs` are plume files, tables, and folders of `detect` or `batch`."""
    with feedback.recorded_warnings() as warnings:
        found = _find(inputs, settings or SourceSettings())
    found.warnings = warnings
    return found


def _find(inputs: Iterable[str | Path], settings: SourceSettings) -> Sources:
    with feedback.stage(0, 0.5, "Reading the plumes"):
        gathered = gather(inputs, settings)
    plumes, radius = gathered.plumes, _radius(gathered, settings.radius)
    with feedback.stage(0.5, 0.7, f"Grouping {len(plumes.lon):,} plumes within {radius:g} m"):
        points = earth_centred(plumes.lon, plumes.lat)
        _, oldest, source = np.unique(link(points, radius), return_index=True, return_inverse=True)
    table = _places(plumes, source, oldest)
    spots = earth_centred(table["source_lon"], table["source_lat"])
    spread = _of_each(np.fmax, np.linalg.norm(points - spots[source], axis=1), source)
    table.update(spread_m=spread.round(1), chained=spread > _CHAINED_RADII * radius)
    del points
    with feedback.stage(0.7, 0.9):
        looks = _looks(gathered, source, spots)
    overpasses = overpasses_of(looks)
    sensors = np.array(list(gathered.reader.sensors), object)
    table.update(_figures(plumes, source, overpasses, sensors), likely_ground=_likely_ground(plumes, source))
    if settings.facilities:
        lon, lat = table["source_lon"], table["source_lat"]
        table.update(candidates(settings.facilities, settings.facility_field, lon, lat, radius))
    _warn(table, overpasses)

    # What is likely ground goes last, and an unknown persistence counts as 1.
    worth = np.where(np.isnan(table["persistence"]), 1, table["persistence"]) * table["mean_rate_kg_h"]
    ranked = np.lexsort((oldest, -table["detections"], -worth, table["likely_ground"] == 1))
    record = provenance("sources", settings, radius_m=radius)
    of_plumes = plume_columns(gathered, table["source_id"][source], sensors)
    history = history_columns(overpasses, looks, plumes, table, sensors, np.argsort(ranked))
    table = {**{name: column[ranked] for name, column in table.items()}, "rank": np.arange(len(ranked)) + 1}
    source_fields = (*fields.SOURCE_FIELDS, *(fields.FACILITY_FIELDS if settings.facilities else ()))
    return Sources(
        Points(fields.SOURCE_LAYER, source_fields, table, record),
        Points(SOURCE_PLUME_LAYER, fields.SOURCE_PLUME_FIELDS, of_plumes, record),
        Points("overpasses", fields.OVERPASS_FIELDS, history, record),
        radius,
        sorted({each.path for each in gathered.reader.origins} | {each.plumes for each in gathered.scenes}),
    )


def _radius(gathered: Gathered, given: float | None) -> float:
    plumes = gathered.plumes
    usual = np.array([_PIXELS_M.get(name, _USUAL_PIXEL_M) for name in gathered.reader.sensors], float)
    pixel = np.where(np.isnan(plumes.pixel_m), usual[plumes.sensor], plumes.pixel_m)
    fine = pixel[pixel <= _COARSE_PIXEL_M]
    coarsest = (fine if len(fine) else pixel).max(initial=0)
    radius = given or max(_LEAST_RADIUS_M, float(f"{_RADIUS_PIXELS * coarsest:.2g}"))
    if coarse := np.count_nonzero(pixel > max(radius, _COARSE_PIXEL_M)):
        feedback.warn(
            f"Plumes from pixels larger than the radius of {radius:g} m may miss their source: {coarse:,}. "
            "Group them apart, with a larger Radius (--radius)."
        )
    return radius


def _of_each(extreme: Any, values: np.ndarray, source: np.ndarray) -> np.ndarray:
    order = np.argsort(source, kind="stable")
    return extreme.reduceat(values[order], np.flatnonzero(run_starts(source[order])))


def _places(plumes: PlumeList, source: np.ndarray, oldest: np.ndarray) -> dict[str, np.ndarray]:
    """A source lies at the mean of its plumes. Its id is the oldest's place, which no later one moves."""
    count, lon, lat = np.bincount(source), plumes.lon[oldest], plumes.lat[oldest]
    ids = [
        f"{'NS'[y < 0]}{abs(y):08.5f}{'EW'[x < 0]}{abs(x):09.5f}" for x, y in zip(lon.tolist(), lat.tolist())
    ]
    eastward = np.bincount(source, (plumes.lon - lon[source] + 180) % 360 - 180) / count
    return {
        "source_id": np.array(ids, object),
        "source_lon": (lon + eastward + 180) % 360 - 180,
        "source_lat": np.bincount(source, plumes.lat) / count,
        "detections": count,
    }


def _looks(gathered: Gathered, source: np.ndarray, spots: np.ndarray) -> Looks:
    """The plumes come first, in their order."""
    plumes, scenes = gathered.plumes, len(gathered.scenes)
    account = gathered.accounts[plumes.origin]
    undated = UNDATED_S + UNDATED_STEP_S * np.where(account < scenes, account, scenes + plumes.origin)
    time = np.where(np.isnan(plumes.time), undated, plumes.time)
    is_plume = np.ones(len(source), bool)
    parts = [(source, plumes.sensor, time, account, is_plume, account < scenes, plumes.rate, plumes.rate_sd)]
    for scene, when, sensor, searched in searches(gathered, spots):
        when = UNDATED_S + UNDATED_STEP_S * scene if np.isnan(when) else when
        facts = sensor, when, scene, False, True, np.nan, np.nan
        parts.append((searched, *(np.full(len(searched), each) for each in facts)))  # type: ignore[arg-type]
    return Looks(*(np.concatenate(column) if len(column) > 1 else column[0] for column in zip(*parts)))


def _figures(
    plumes: PlumeList, source: np.ndarray, overpasses: Overpasses, sensors: np.ndarray
) -> dict[str, np.ndarray]:
    count = source.max(initial=-1) + 1
    mean, error = mean_rates(overpasses, count)
    searched, share, low, high = persistence(overpasses, count)
    names = np.full(count, "", object)
    for number in np.argsort(sensors):
        if sensors[number]:
            names[np.unique(source[plumes.sensor == number])] += f", {sensors[number]}"
    shortened = {name: name[2:] for name in set(names)}
    return {
        "mean_rate_kg_h": mean,
        "mean_rate_sd_kg_h": error,
        "times_seen": np.bincount(overpasses.source, overpasses.plumes > 0, count),
        "overpasses": searched,
        "persistence": share,
        "persistence_low": low.round(3),
        "persistence_high": high.round(3),
        "average_rate_kg_h": share * mean,
        "first_seen": _of_each(np.fmin, plumes.time, source),
        "last_seen": _of_each(np.fmax, plumes.time, source),
        "sensors": np.array([shortened[name] for name in names], object),
        "simulated": np.bincount(source, plumes.is_simulated) > 0,
    }


def _likely_ground(plumes: PlumeList, source: np.ndarray) -> np.ndarray:
    flags = np.full(source.max(initial=-1) + 1, np.nan)
    rows = np.flatnonzero(plumes.outline.astype(bool) & np.isfinite(plumes.wind_from + plumes.time))
    rows = rows[np.argsort(source[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(run_starts(source[rows]))):
        if len(own) > 1:
            feedback.check_cancelled()
            flags[source[own[0]]] = ignores_the_wind(
                plumes.outline[own], plumes.time[own], plumes.wind_from[own]
            )
    return flags


def _warn(table: dict[str, np.ndarray], overpasses: Overpasses) -> None:
    doubts = {
        "chained": "Sources that chained over many radii may be several sites: {}. Try a smaller --radius.",
        "likely_ground": "Sources that keep their outline while the wind turns are likely ground: {}.",
    }
    for name, text in doubts.items():
        if ids := sorted(table["source_id"][table[name] == 1]):
            feedback.warn(text.format(", ".join(ids[:3]) + f" and {len(ids) - 3:,} more" * (len(ids) > 3)))
    if contested := np.count_nonzero(overpasses.is_contested):
        feedback.warn(
            f"Overpasses that several runs or providers measured take their rate from one: {contested:,}."
        )
