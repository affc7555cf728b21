"""What the sensors' readers share."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Callable

import numpy as np

from ...core import feedback
from ...core.errors import DependencyError, InputError
from ..scene import Bands

#: W/m²/sr/µm in µW/cm²/sr/nm.
PER_MICROMETRE = 0.1
#: In the observation cubes of EMIT and AVIRIS: sun zenith, view zenith, Earth-Sun distance.
OBS_BANDS = (4, 2, 10)
_PATH_BAND = 0

ReadBands = Callable[[np.ndarray, slice, slice], np.ndarray]

_SAMPLED_ROWS = 9


def band_table(centres_nm: np.ndarray, fwhm_nm: np.ndarray, path: Path) -> Bands:
    centres, fwhm = np.asarray(centres_nm, np.float64), np.asarray(fwhm_nm, np.float64)
    if not (centres.size and np.all((centres > 200) & (centres < 20_000) & (fwhm > 0) & (fwhm < 1000))):
        raise InputError(f"{path.name} has impossible band centres or widths. Download it again.")
    return Bands(centres, fwhm, np.ones(len(centres), bool))


def sampled_rows(rows: int) -> list[slice]:
    """A few single rows, evenly spread: enough for the mean of something as smooth as an angle."""
    picks = sorted({int((step + 0.5) * rows / _SAMPLED_ROWS) for step in range(_SAMPLED_ROWS)})
    return [slice(row, row + 1) for row in picks]


def mean_within(values: object, low: float, high: float) -> float | None:
    """The mean of the values in a range, which leaves fill out; None if there are none."""
    numbers = np.asarray(values, np.float64)
    numbers = numbers[(numbers >= low) & (numbers <= high)]
    return float(numbers.mean()) if numbers.size else None


def angles(sun: object = (), view: object = (), distance: object = (), path_m: object = ()) -> dict:
    """Fields of `Acquisition`, from samples of the zenith angles, Earth-Sun distance and path length."""
    height_km = None
    zenith, length = np.asarray(view, np.float64), np.asarray(path_m, np.float64)
    if zenith.shape == length.shape:
        heights = length * np.cos(np.radians(zenith)) / 1000
        height_km = mean_within(heights[(zenith >= 0) & (zenith <= 90)], 0.01, 2000)
    return {
        "sun_zenith_deg": mean_within(sun, 0, 180),
        "view_zenith_deg": mean_within(view, 0, 90),
        "earth_sun_au": mean_within(distance, 0.95, 1.05),
        "sensor_height_km": height_km,
    }


def observed_angles(read: Callable[[list[int], slice], np.ndarray], bands: int, rows: int) -> dict:
    """`angles` from an observation cube. Older ones end before the Earth-Sun distance."""
    wanted = [band for band in OBS_BANDS if band < bands]
    if len(wanted) < 2:
        raise InputError("Its observation file has too few bands.")
    samples = np.concatenate([read([_PATH_BAND, *wanted], each) for each in sampled_rows(rows)], axis=1)
    # NASA's converter fills the map around the swath with zeros.
    path_m, sun, view, *distance = samples[:, samples.any(axis=0)]
    return angles(sun, view, distance, path_m)


def utc_time(text: object) -> str | None:
    """ISO 8601 to the second, from the UTC times that providers write with and without separators."""
    found = re.search(r"(20\d\d)-?(\d\d)-?(\d\d)[Tt_ ](\d\d):?(\d\d):?(\d\d)", str(text))
    return "{}-{}-{}T{}:{}:{}Z".format(*found.groups()) if found else None


@contextmanager
def doing_without(what: str) -> Iterator[None]:
    """Turn trouble with a companion file into a warning: the radiance is still of use."""
    try:
        yield
    except (InputError, DependencyError) as error:
        feedback.warn(f"Going on without the product's {what}. {error}")


def siblings(path: Path) -> list[Path]:
    try:
        return sorted(path.parent.iterdir())
    except OSError:
        return []


def instead_of(companion: Path, radiance: Path | None, wanted: str) -> Path:
    """The radiance file to open when one of its companions was picked."""
    if radiance is None:
        raise InputError(f"{companion.name} holds no radiance. Choose the product's {wanted} file.")
    feedback.inform(f"{companion.name} holds no radiance, so {radiance.name} is opened instead.")
    return radiance


def reflectance_error(path: Path, wanted: str) -> InputError:
    return InputError(
        f"{path.name} is an atmospherically corrected product, and methane filters need at-sensor radiance. "
        f"Download the scene's {wanted} product."
    )


def read_stacked(
    parts: Sequence[tuple[int, ReadBands]],
    bands: Sequence[int],
    rows: slice,
    cols: slice,
    shape: tuple[int, int],
) -> np.ndarray:
    """`Scene.read` over spectrometers whose bands follow each other, each given as (band count, reader)."""
    wanted = np.asarray(bands, np.intp)
    window = len(range(shape[0])[rows]), len(range(shape[1])[cols])
    values, first = np.full((len(wanted), *window), np.nan, np.float32), 0
    for count, read in parts:
        own = (wanted >= first) & (wanted < first + count)
        if own.any():
            values[own] = read(wanted[own] - first, rows, cols)
        first += count
    return values
