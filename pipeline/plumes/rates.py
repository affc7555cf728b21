"""From the wind and a plume's gas to its emission rate."""

from __future__ import annotations

import math

from ...core import emission, feedback, sensors
from ...formats.geo.ground import pixel_area
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import BY_IME, BY_SECTIONS, Plume
from ...formats.vectors.summary import named
from .settings import PlumeSettings
from .wind import Wind


def choose_rate_model(settings: PlumeSettings, sensor: str | None, pixel_size_m: float) -> emission.RateModel:
    """The IME model, with a warning if it is that of another sensor."""
    model, caveat = _rate_model(settings, sensor, pixel_size_m)
    if caveat:
        feedback.warn(caveat)
    return model


def _rate_model(
    settings: PlumeSettings, sensor: str | None, pixel_size_m: float
) -> tuple[emission.RateModel, str | None]:
    if settings.wind_slope is not None and settings.wind_offset is not None:
        own = emission.RateModel(emission.SQRT_AREA, settings.wind_slope, settings.wind_offset, "as given")
        return own, None
    models = {name.lower(): model for name, model in sensors.RATE_MODELS.items()}
    wanted = (sensor or "").lower() if settings.rate_model == "auto" else settings.rate_model
    if wanted in models:
        return models[wanted], None
    similar = sensors.sensor_like(pixel_size_m)
    model = sensors.RATE_MODELS[similar]
    return model, (
        f"No rate model is known for {sensor or 'this sensor'}, so that of {similar}, the nearest in pixel "
        f"size, is used: {model}. Set Rate model (--rate-model) to choose."
    )


def _asks_for_ime(settings: PlumeSettings) -> bool:
    return settings.rate_model != "auto" or settings.wind_slope is not None


def set_wind(plume: Plume, wind: Wind | None, settings: PlumeSettings) -> None:
    """Give a plume this wind and the rates that follow, in place of any it has. Only its fields are read."""
    speed, plume.wind_from_deg, wind_sd, plume.wind_source = wind or (None, None, None, None)
    plume.wind_m_s = speed
    plume.rate_kg_h = plume.rate_sd_kg_h = plume.rate_ime_kg_h = plume.rate_method = None
    plume.length_m = plume.effective_wind_m_s = None
    if speed is None or plume.ime_kg is None or plume.area_m2 is None:
        return
    by_ime = plume.kg_per_m is None or _asks_for_ime(settings)
    model, caveat = _rate_model(settings, plume.sensor, math.sqrt(plume.area_m2 / plume.pixels))
    if caveat and by_ime:
        feedback.warn(caveat)
    length = plume.extent_m if model.length == emission.EXTENT else math.sqrt(plume.area_m2)
    if length is None:
        return
    plume.length_m, plume.effective_wind_m_s = length, model.effective_wind(speed)
    plume.rate_kg_h, plume.rate_sd_kg_h = emission.emission_rate(
        plume.ime_kg, length, speed, model, mass_sd_kg=plume.ime_sd_kg or 0.0, wind_sd_m_s=wind_sd
    )
    plume.rate_ime_kg_h, plume.rate_method = plume.rate_kg_h, BY_IME if by_ime else BY_SECTIONS
    if plume.kg_per_m is not None and not by_ime:
        plume.rate_kg_h, plume.rate_sd_kg_h = emission.section_rate(
            plume.kg_per_m, speed, kg_per_m_sd=plume.kg_per_m_sd or 0.0, wind_sd_m_s=wind_sd
        )


def set_scene_wind(catalogue: Catalogue, settings: PlumeSettings) -> None:
    """The scene's one wind speed and IME model, once its plumes have theirs."""
    speeds = [plume.wind_m_s for plume in catalogue if plume.wind_m_s is not None]
    wind = settings.wind if settings.wind is not None or not speeds else sum(speeds) / len(speeds)
    steps = catalogue.ground.central_steps()
    if wind is not None and steps is not None and catalogue.kg_per_unit is not None:
        size = math.sqrt(pixel_area(steps))
        catalogue.rate_model, _ = _rate_model(settings, catalogue.info.acquisition.sensor, size)
        catalogue.wind_m_s = wind


def rate_doubts(plumes: list[Plume], settings: PlumeSettings) -> list[str]:
    rated = [plume for plume in plumes if plume.rate_kg_h is not None]
    by_ime = [plume for plume in rated if plume.rate_method == BY_IME]
    doubts = {
        "In wind below 1 m/s gas pools near its source, so the rate of {} is rough.": [
            plume for plume in rated if plume.calm
        ],
        "The rate of {} is by IME, which depends on the outline: the plume is too small, round or faint for "
        "cross-sections.": []
        if _asks_for_ime(settings)
        else [plume for plume in by_ime if plume.kg_per_m is None],
        "The edge, a cloud or no-data may cut off {}, which makes a rate by IME too low.": [
            plume for plume in by_ime if plume.cut_off
        ],
        "Gas from a second source seems to be mixed into {}, and counts towards its mass and rate.": [
            plume for plume in plumes if plume.merged
        ],
        "The shape of {} and the wind's direction disagree, so the source or the wind may be wrong. "
        "A wind's direction is where it comes from.": [plume for plume in plumes if plume.against_wind],
    }
    return [text.format(named(concerned)) for text, concerned in doubts.items() if concerned]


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
