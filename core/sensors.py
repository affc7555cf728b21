"""What is known of each imaging spectrometer. A new one needs a row here, and a reader in `formats`."""

from __future__ import annotations

from typing import NamedTuple

from .emission import EXTENT_MODEL, SQRT_AREA, RateModel
from .network.card import RADIANCE, SUN_NORMALISED


class Divisors(NamedTuple):
    """What the paper's authors divide their network's inputs by."""

    radiance: str
    rgb: tuple[float, float, float]
    #: By filter. Those of MF and ACE are for the additive target.
    products: dict[str, float]


class Sensor(NamedTuple):
    name: str
    pixel_m: float
    fwhm_nm: float
    #: Nominal runs of evenly spaced bands, as (first centre, last centre, count).
    band_runs: tuple[tuple[float, float, int], ...] = ()
    #: Near 2300 nm. With it, `fwhm_nm` stands in for the widths that a file lacks.
    spacing_nm: float | None = None
    #: With these, a file that names no sensor can be known by its bands.
    band_counts: tuple[int, ...] = ()
    #: Lower-case patterns: its name in metadata, and what comes before the time in a file's name.
    name_pattern: str | None = None
    file_prefix: str | None = None
    rate_model: RateModel | None = None
    divisors: Divisors | None = None
    #: An aircraft's usual height above the ground, for files that give none. None for a satellite.
    flight_height_km: float | None = None


# New rows go last: a stored QGIS model holds a choice by its index.
# fmt: off
_ROWS = (
    Sensor(
        "EMIT", 60, 8.7, ((381.0, 2492.9, 285),), spacing_nm=7.41, band_counts=(285,),
        name_pattern=r"\bemit\b", file_prefix=r"emit(?:_l\w+?_)?",
        rate_model=RateModel(SQRT_AREA, 0.36, 0.66, "UNEP IMEO's marshsi"),
        divisors=Divisors(RADIANCE, (98.91703, 112.33824, 119.84940), {"mag1c-sas": 2436.56274}),
    ),
    Sensor(
        "PRISMA", 30, 10.0, ((407.0, 977.0, 63), (988.0, 1985.0, 96), (1994.0, 2497.0, 67)),
        name_pattern=r"\bprisma\b", rate_model=RateModel(SQRT_AREA, 0.34, 0.44, "Guanter et al. 2021"),
    ),
    Sensor(
        "EnMAP", 30, 8.5,
        ((418.2, 993.1, 91), (1003.0, 1390.0, 34), (1450.0, 1780.0, 31), (1940.0, 2445.0, 61)),
        name_pattern=r"\benmap\b(?![- ]?box)",
        rate_model=RateModel(SQRT_AREA, 0.34, 0.44, "Roger et al. 2024"),
    ),
    Sensor(
        "Tanager", 30, 5.5, ((376.44, 2499.0, 426),),
        name_pattern=r"\btanager",
        # None is published for Tanager; PRISMA has the same pixel size.
        rate_model=RateModel(SQRT_AREA, 0.34, 0.44, "Guanter et al. 2021, for PRISMA"),
    ),
    Sensor(
        "AVIRIS-NG", 5, 5.9, ((376.72, 2500.4, 425),), spacing_nm=5.01, band_counts=(425, 432),
        name_pattern=r"\baviris[- _]?(ng|next)", file_prefix="ang", rate_model=EXTENT_MODEL,
        flight_height_km=5,
        divisors=Divisors(
            SUN_NORMALISED, (247.29259, 280.84561, 299.62350),
            {"mag1c-sas": 1218.28137, "mag1c-tile": 1142.82263,
             "cem": 0.0184879, "mf": 0.0182384, "ace": 0.0728896},
        ),
    ),
    Sensor(
        "AVIRIS-3", 5, 8.4, ((389.8, 2493.5, 284),), band_counts=(284,),
        name_pattern=r"\baviris[- _]?3\b", file_prefix="av3", rate_model=EXTENT_MODEL, flight_height_km=5,
    ),
    Sensor("AVIRIS classic", 20, 10.0, spacing_nm=9.97, flight_height_km=20),
    Sensor(
        "AVIRIS-5", 10, 6.0,
        name_pattern=r"\baviris[- _]?5\b", file_prefix="av5", rate_model=EXTENT_MODEL, flight_height_km=20,
    ),
)
# fmt: on
SENSORS = {sensor.name: sensor for sensor in _ROWS}
RATE_MODELS = {sensor.name: sensor.rate_model for sensor in _ROWS if sensor.rate_model}
PUBLISHED_DIVISORS = {sensor.name: sensor.divisors for sensor in _ROWS if sensor.divisors}


def sensor_like(pixel_size_m: float) -> str:
    """The sensor whose rate model stands in for an unknown one: that with the nearest pixel size."""
    return "AVIRIS-NG" if pixel_size_m < 15 else "PRISMA" if pixel_size_m < 45 else "EMIT"
