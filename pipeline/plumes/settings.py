"""The settings of plume measurement."""

from __future__ import annotations

from dataclasses import dataclass

from ...core import sensors
from ...core.errors import InputError
from ...core.plumes.shapes import MERGE_GAP
from ..settings import Settings, option


@dataclass(frozen=True)
class PlumeSettings(Settings):
    wind: float | None = option(
        None,
        "Wind speed (m/s)",
        "Wind speed 10 m above the ground when the scene was taken. Without it there is mass, but no rate.",
        kind="float",
        minimum=0,
        maximum=50,
        advanced=False,
    )
    pixel_size: float | None = option(
        None,
        "Pixel size (m)",
        "A pixel's side on the ground. Area, mass and rate need it if the raster has no CRS.",
        kind="float",
        minimum=0.01,
        maximum=100_000,
        advanced=False,
    )
    wind_sd: float | None = option(
        None,
        "Wind uncertainty (m/s)",
        "One standard deviation. If not given, half the wind speed, kept between 0.5 and 1.5 m/s.",
        kind="float",
        minimum=0,
        maximum=50,
    )
    rate_model: str = option(
        "auto",
        "Rate model",
        "Whose effective wind and plume length to use. 'auto' takes the scene's sensor, or else the "
        "sensor with the nearest pixel size.",
        choices=("auto", *(sensor.lower() for sensor in sensors.RATE_MODELS)),
    )
    wind_slope: float | None = option(
        None,
        "Effective wind slope",
        "Your own a in: effective wind = a × wind + b. Give both; the plume's length is then √area.",
        kind="float",
        minimum=0,
    )
    wind_offset: float | None = option(
        None,
        "Effective wind offset (m/s)",
        "Your own b in: effective wind = a × wind + b.",
        kind="float",
        minimum=0,
    )
    merge_gap: int = option(
        MERGE_GAP,
        "Merge gap (pixels)",
        "Fragments with at most this many clear pixels between them are one plume.",
        minimum=0,
        maximum=1000,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        own = "Effective wind slope (--wind-slope) and offset (--wind-offset)"
        if (self.wind_slope is None) != (self.wind_offset is None):
            raise InputError(f"{own} are calibrated as a pair. Give both or neither.")
        if self.wind_slope is not None and self.rate_model != "auto":
            raise InputError(f"{own} replace the Rate model (--rate-model). Give one or the other.")


@dataclass(frozen=True)
class PlumeFileSettings(PlumeSettings):
    """For a product that is read from a file, and may come from another program."""

    units: str = option(
        "auto",
        "Product units",
        "For a raster from another program. 'ppb' is a column average, 8 ppm·m each; 'other' gives no mass.",
        choices=("auto", "ppm-m", "ppb", "other"),
    )
    product_band: int | None = option(
        None,
        "Product band",
        "The band, from 1, that holds the enhancement in a raster with several.",
        kind="int",
        minimum=1,
    )
