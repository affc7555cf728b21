"""The light path, from a scene's sun and view angles and its sensor's height."""

from __future__ import annotations

import math

from ...core import feedback
from ...core.sensors import SENSORS
from ...core.target import OVERHEAD, LightPath
from ...formats.scene import Acquisition, Scene
from ..settings import GeometrySettings

_CHECKED_AIR_MASS = 4.0
_HIGHEST_ZENITH_DEG = 85.0


def light_path(scene: Scene, settings: GeometrySettings) -> LightPath:
    """The table's own path if the scaling is off or the sun's angle is unknown."""
    if not settings.scale_for_angles:
        return OVERHEAD
    sun, view = scene.acquisition.sun_zenith_deg, scene.acquisition.view_zenith_deg
    if sun is None:
        feedback.warn(
            "The scene gives no sun angle, so the light path is not allowed for. "
            "Under a low sun methane is overstated: by about 30 % at 60° from the zenith."
        )
        return OVERHEAD
    sun_deg, view_deg = (min(abs(zenith), _HIGHEST_ZENITH_DEG) for zenith in (sun, view or 0.0))
    height_km, height = _height(scene.acquisition)
    path = LightPath.of(sun_deg, view_deg, height_km)
    seen_from = "taken as 0°" if view is None else f"{abs(view):.0f}°"
    feedback.inform(
        f"Target scaled by {path.scale:.2f} for sun zenith {sun:.0f}°, view zenith {seen_from} and {height}."
    )
    if path.plume_passes > _CHECKED_AIR_MASS:
        feedback.warn(
            f"The light path is very long (air mass {path.plume_passes:.1f}), beyond the "
            f"{_CHECKED_AIR_MASS:g} up to which the angle scaling holds. Treat amounts of methane as rough."
        )
    return path


def target_scale(scene: Scene, settings: GeometrySettings) -> float:
    """What to multiply the target by; an enhancement in ppm·m comes out divided by it."""
    return light_path(scene, settings).scale


def _height(acquisition: Acquisition) -> tuple[float, str]:
    """The sensor's height in km, and how it is known."""
    given, sensor = acquisition.sensor_height_km, SENSORS.get(acquisition.sensor or "")
    if given is not None and given > 0:
        return given, f"a sensor {given:.1f} km above the ground"
    if sensor and sensor.flight_height_km:
        return sensor.flight_height_km, f"a flight height taken as {sensor.flight_height_km:g} km"
    return math.inf, "a sensor in orbit" if sensor else "a sensor taken to be in orbit"
