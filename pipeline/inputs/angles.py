"""How the sun and view angles scale the target."""

from __future__ import annotations

import math

from ...core import feedback
from ...formats.scene import Scene
from ..settings import GeometrySettings

# The methane table behaves like an overhead sun seen from straight above. A longer path deepens the
# absorption less than in proportion, since the air's own methane has already darkened the line centres.
_TABLE_AIR_MASS = 2.0
_AIR_MASS_EXPONENT = 0.65
_FITTED_AIR_MASS = 4.0
_HIGHEST_ZENITH_DEG = 85.0


def target_scale(scene: Scene, settings: GeometrySettings) -> float:
    """What to multiply the target by; an enhancement in ppm·m comes out divided by it."""
    if not settings.scale_for_angles:
        return 1.0
    sun, view = scene.acquisition.sun_zenith_deg, scene.acquisition.view_zenith_deg
    if sun is None:
        is_default = settings.options()["scale_for_angles"].default
        (feedback.inform if is_default else feedback.warn)(
            "The scene gives no sun angle, so the target is not scaled for it. "
            "Under a low sun methane is overstated: by about 30 % at 60° from the zenith."
        )
        return 1.0
    zeniths = abs(sun), abs(view or 0.0)
    air_mass = sum(1 / math.cos(math.radians(min(zenith, _HIGHEST_ZENITH_DEG))) for zenith in zeniths)
    scale = (air_mass / _TABLE_AIR_MASS) ** _AIR_MASS_EXPONENT
    seen_from = "taken as 0°" if view is None else f"{zeniths[1]:.0f}°"
    feedback.inform(f"Target scaled by {scale:.2f} for sun zenith {sun:.0f}° and view zenith {seen_from}.")
    if air_mass > _FITTED_AIR_MASS:
        feedback.warn(
            f"The light path is very long (air mass {air_mass:.1f}), beyond the {_FITTED_AIR_MASS:g} up to "
            "which the angle scaling holds. Treat amounts of methane as rough."
        )
    return scale
