"""The settings of plume measurement."""

from __future__ import annotations

from dataclasses import dataclass

from ...core import sensors
from ...core.errors import InputError
from ...core.plumes.shapes import MERGE_GAP
from ...formats.text.times import iso_time
from ..settings import Settings, option


@dataclass(frozen=True)
class PlumeSettings(Settings):
    wind: float | None = option(
        None,
        "Wind speed (m/s)",
        "Wind speed 10 m above the ground when the scene was taken. It overrides a wind file or service. "
        "With none of the three there is mass, but no rate.",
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
        "One standard deviation. If not given, half the wind speed, kept between 0.5 and 1.5 m/s, or the "
        "spread of the file's or service's winds around the plume if that is larger.",
        kind="float",
        minimum=0,
        maximum=50,
    )
    rate_model: str = option(
        "auto",
        "Rate model",
        "'auto' measures the mass per metre downwind, and falls back on IME with the coefficients of the "
        "scene's sensor, or of that with the nearest pixel size. A sensor's name gives IME with its "
        "effective wind and plume length.",
        choices=("auto", *(sensor.lower() for sensor in sensors.RATE_MODELS)),
    )
    wind_slope: float | None = option(
        None,
        "Effective wind slope",
        "Your own a in: effective wind = a × wind + b. Give both; the rate is then by IME, over √area.",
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
    wind_direction: float | None = option(
        None,
        "Wind direction (degrees)",
        "Where the wind comes from, clockwise from true north: 270 is a west wind. It helps to find the "
        "source, and overrides a wind file or service.",
        kind="float",
        minimum=0,
        maximum=360,
        advanced=False,
        later=True,
    )
    wind_file: str | None = option(
        None,
        "Wind file",
        "ERA5, ERA5-Land or GEOS-FP netCDF, GRIB, or a station's CSV (time, speed and direction, with units "
        "in the header). The wind is interpolated to each plume's place and time.",
        kind="file",
        advanced=False,
        later=True,
    )
    wind_source: str | None = option(
        None,
        "Wind from the internet",
        "open-meteo sends the date and the plumes' places, rounded to 0.1°, to Open-Meteo.com. Its data are "
        "CC BY 4.0, and its free service is for non-commercial use only.",
        choices=("open-meteo",),
        advanced=False,
        later=True,
    )
    time: str | None = option(
        None,
        "Time of the scene (UTC)",
        "As in 2024-06-01T18:30Z. A wind file or service needs it if the product does not tell its time.",
        kind="text",
        later=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        own = "Effective wind slope (--wind-slope) and offset (--wind-offset)"
        if (self.wind_slope is None) != (self.wind_offset is None):
            raise InputError(f"{own} are calibrated as a pair. Give both or neither.")
        if self.wind_slope is not None and self.rate_model != "auto":
            raise InputError(f"{own} replace the Rate model (--rate-model). Give one or the other.")
        if self.wind_file is not None and self.wind_source is not None:
            raise InputError(
                "Wind file (--wind-file) and Wind from the internet (--wind-source) each give the wind. "
                "Give one or the other."
            )
        if self.time is not None:
            time = iso_time(str(self.time))
            if time is None:
                raise InputError(
                    f"Time of the scene (--time) cannot be '{self.time}'. Write it as 2024-06-01T18:30Z."
                )
            object.__setattr__(self, "time", time)

    @property
    def looks_up_wind(self) -> bool:
        return self.wind_file is not None or self.wind_source is not None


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
