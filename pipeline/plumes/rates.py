"""From the wind and a plume's mass to its emission rate."""

from __future__ import annotations

import math

import numpy as np

from ...core import emission, feedback, sensors
from ...core.plumes import shapes
from ...formats.geo.ground import pixel_area
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import Plume
from .settings import PlumeSettings

_CALM_M_S = 1.0


def set_wind(catalogue: Catalogue, settings: PlumeSettings, pixel_size_m: float, has_plumes: bool) -> None:
    if settings.wind is None:
        return
    catalogue.rate_model = choose_rate_model(settings, catalogue.info.acquisition.sensor, pixel_size_m)
    catalogue.wind_m_s = settings.wind
    if settings.wind < _CALM_M_S and has_plumes:
        feedback.warn("In wind below 1 m/s gas pools near its source, and rates are rough.")


def choose_rate_model(settings: PlumeSettings, sensor: str | None, pixel_size_m: float) -> emission.RateModel:
    if settings.wind_slope is not None and settings.wind_offset is not None:
        return emission.RateModel(emission.SQRT_AREA, settings.wind_slope, settings.wind_offset, "as given")
    models = {name.lower(): model for name, model in sensors.RATE_MODELS.items()}
    wanted = (sensor or "").lower() if settings.rate_model == "auto" else settings.rate_model
    if wanted in models:
        return models[wanted]
    similar = sensors.sensor_like(pixel_size_m)
    model = sensors.RATE_MODELS[similar]
    feedback.warn(
        f"No rate model is known for {sensor or 'this sensor'}, so that of {similar}, the nearest in pixel "
        f"size, is used: {model}. Set Rate model (--rate-model) to choose."
    )
    return model


def add_rate(
    plume: Plume, region: shapes.Region, steps: np.ndarray, catalogue: Catalogue, settings: PlumeSettings
) -> None:
    model, wind = catalogue.rate_model, catalogue.wind_m_s
    if model is None or wind is None or plume.ime_kg is None or plume.area_m2 is None:
        return
    length = shapes.extent(region, steps) if model.length == emission.EXTENT else math.sqrt(plume.area_m2)
    plume.length_m, plume.wind_m_s, plume.effective_wind_m_s = length, wind, model.effective_wind(wind)
    plume.rate_kg_h, plume.rate_sd_kg_h = emission.emission_rate(
        plume.ime_kg, length, wind, model, mass_sd_kg=plume.ime_sd_kg or 0.0, wind_sd_m_s=settings.wind_sd
    )


def patch_emission(catalogue: Catalogue, level: float, pixels: int) -> tuple[float | None, float | None]:
    """The kg and kg/h of a square patch of this mean enhancement, as far as they are known."""
    steps, model, wind = catalogue.ground.central_steps(), catalogue.rate_model, catalogue.wind_m_s
    if steps is None or catalogue.kg_per_unit is None:
        return None, None
    mass = catalogue.kg_per_unit * level * pixels
    if model is None or wind is None:
        return mass, None
    # A square patch's extent is its diagonal.
    length = math.sqrt(pixels * pixel_area(steps) * (2 if model.length == emission.EXTENT else 1))
    return mass, emission.emission_rate(mass, length, wind, model)[0]
