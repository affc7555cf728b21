"""What every overpass saw at the source of one plume."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats.geo.projections import earth_centred
from ...formats.layer_source import source_file
from ...formats.text.table import Table
from ...formats.vectors.source_fields import OVERPASS_FIELDS
from .files import BATCH_SOURCES, OVERPASSES_ENDING, PLUMES_ENDING
from .inputs import SCENE_LOG
from .job import find_sources

# The table has the place of only one plume of each overpass.
_NEAR_M = 300


class Visit(NamedTuple):
    source_id: str
    #: As 2024-06-01T18:30:00Z.
    time: str | None
    sensor: str | None
    #: 0 if the spot was searched and empty.
    plumes: int
    rate_kg_h: float | None
    rate_sd_kg_h: float | None


def plume_history(result: str | Path, lon: float, lat: float) -> list[Visit]:
    """The overpasses of the source at this place, oldest first; none if there is no source.

    `result` is a file of `sources`, a batch's folder or anything in it, or any input of `sources`. The
    history is that of the last run, where one is stored.
    """
    stored = _stored_table(source_file(result).absolute())
    rows = _read(stored, lat) if stored else list(find_sources([result]).overpasses.records())
    places = np.array([(row["source_lon"], row["source_lat"]) for row in rows], float).reshape(-1, 2)
    distances = np.linalg.norm(earth_centred(*places.T) - earth_centred(np.array(lon), np.array(lat)), axis=1)
    if not (distances <= _NEAR_M).any():
        return []
    source = rows[np.nanargmin(distances)]["source_id"]
    return [
        Visit(
            source, row["acquired"], row["sensor"], int(row["plumes"]), row["rate_kg_h"], row["rate_sd_kg_h"]
        )
        for row in rows
        if row["source_id"] == source
    ]


def _stored_table(path: Path) -> Path | None:
    tables = [
        path.parent / (stem + OVERPASSES_ENDING)
        for stem in (path.stem, path.stem.removesuffix(PLUMES_ENDING))
    ]
    batches = [each for each in (path, *list(path.parents)[:2]) if (each / SCENE_LOG).is_file()]
    tables += [folder / (Path(BATCH_SOURCES).stem + OVERPASSES_ENDING) for folder in batches]
    return next(filter(Path.is_file, tables), None)


def _read(path: Path, lat: float) -> list[dict]:
    """The rows within a degree of this latitude."""
    table = Table(path, "table of overpasses", [field.name for field in OVERPASS_FIELDS])
    columns = {name: table.column([name]) for name, _, _ in OVERPASS_FIELDS}
    return [
        {
            name: table.number(row, columns[name])
            if kind in (int, float)
            else table.text(row, columns[name]) or None
            for name, kind, _ in OVERPASS_FIELDS
        }
        for row in table
        if abs((table.number(row, columns["source_lat"]) or 0) - lat) < 1
    ]
