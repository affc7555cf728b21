"""What AVIRIS classic's ENVI header leaves unsaid: its gains, its fill and its time."""

from __future__ import annotations

from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ..raster.stack import Raster
from ..text.number_table import read_table
from . import aviris_files, common

_OFF_SWATH = -50
_UTC_BAND = 9
# In the Americas earlier hours are the evening before, and the name's date could be either day's.
_EARLIEST_HOUR = 6


def calibrate(raster: Raster) -> float | None:
    """Make a raster of counts read as radiance, and give `Acquisition.radiance_scale`."""
    if raster.dtype.kind == "f":
        return None
    raster.nodata[np.isnan(raster.nodata)] = _OFF_SWATH
    if (raster.gains != 1).any():
        return None
    found = aviris_files.companions(raster.path, "gain", common.siblings(raster.path))
    if not found:
        feedback.warn(
            f"{raster.path.name} has no .gain file beside it, so its unit is unknown and clouds are not "
            "screened. Put the flight line's .gain file in its folder."
        )
        return None
    with common.doing_without("gains, so its unit is unknown"):
        raster.gains = 1 / _counts_per_radiance(found[0], raster.count)
        return 1.0
    return None


def _counts_per_radiance(path: Path, bands: int) -> np.ndarray:
    """A row holds the gain and, usually, the band's number."""
    columns = read_table(path, "gain file").columns
    gains = [column for column in columns if not (np.diff(column) == 1).all()]
    if len(gains) != 1 or len(gains[0]) != bands or not (gains[0] > 0).all():
        raise InputError(
            f"{path.name} does not hold a positive gain for each of the {bands} bands. Use the files of "
            "one flight line, with all its bands."
        )
    return gains[0]


def flight_time(name: str, obs: Raster) -> str | None:
    """The day is in the name, and the hour in the observation file."""
    flight = aviris_files.CLASSIC_FLIGHT.search(name.lower())
    if flight and obs.count > _UTC_BAND:
        samples = [obs.read_stored([_UTC_BAND], rows) for rows in common.sampled_rows(obs.grid.rows)]
        if hours := common.mean_within(samples, _EARLIEST_HOUR, 24):
            with suppress(ValueError):
                time = datetime.strptime(flight[1], "%y%m%d") + timedelta(seconds=round(3600 * hours))
                return f"{time.isoformat()}Z"
    return None
