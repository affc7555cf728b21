"""Emission rates, in the two ways of Varon et al. 2018, doi:10.5194/amt-11-5673-2018.

By cross-sections, rate = speed of drift × mass per metre downwind. By integrated mass enhancement (IME),
rate = effective wind × mass / plume length.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .. import keep_released_names

keep_released_names(__name__)


#: Methane's molar mass over the molar volume at 0 °C and 1 atm, per million.
KG_PER_M2_PER_PPM_M = 7.161e-7
#: A column average of 1 ppb, in an atmosphere 8 km thick.
PPM_M_PER_PPB = 8.0
#: The share of a rate by IME that is allowed for the method's own error, with wind and mass known.
METHOD_RELATIVE_SD = 0.15
#: The speed of a plume's gas over the wind at 10 m. HyperGas fits 1.12 to 1.15 to large-eddy simulations.
DRIFT_PER_WIND = 1.15
DRIFT_RELATIVE_SD = 0.03
#: Below this wind at 10 m, gas pools near its source.
CALM_M_S = 1.0

SQRT_AREA, EXTENT = "sqrt-area", "extent"


class RateModel(NamedTuple):
    """A plume length and the effective wind, slope × U10 + offset, that was calibrated with it."""

    #: `SQRT_AREA`, or `EXTENT`: the largest distance between two of the plume's pixels.
    length: str
    slope: float
    offset: float
    source: str

    def effective_wind(self, wind_m_s: float) -> float:
        return self.slope * wind_m_s + self.offset

    def __str__(self) -> str:
        length = "√area" if self.length == SQRT_AREA else "the plume's extent"
        wind = "U10" if (self.slope, self.offset) == (1, 0) else f"{self.slope:g} × U10 + {self.offset:g} m/s"
        return f"effective wind = {wind}, length = {length} ({self.source})"


EXTENT_MODEL = RateModel(EXTENT, 1.0, 0.0, "Duren et al. 2019")


def integrated_mass(sum_ppm_m: float, pixel_area_m2: float) -> float:
    """The methane, in kg, in pixels whose enhancements add up to `sum_ppm_m`."""
    return KG_PER_M2_PER_PPM_M * sum_ppm_m * pixel_area_m2


def typical_wind_sd(wind_m_s: float) -> float:
    """The error of a wind from a weather model: half of it, from 0.5 to 1.5 m/s."""
    return min(max(0.5 * wind_m_s, 0.5), 1.5)


def emission_rate(
    mass_kg: float,
    length_m: float,
    wind_m_s: float,
    model: RateModel,
    *,
    mass_sd_kg: float = 0.0,
    wind_sd_m_s: float | None = None,
) -> tuple[float, float]:
    """The rate and its standard deviation, in kg/h, from the wind speed 10 m above the ground.

    `length_m` must be the length that `model` names. The errors of mass, wind and method add in quadrature.

    >>> round(emission_rate(257.8, 600, 3, EXTENT_MODEL)[0])
    4640
    """
    wind_sd = typical_wind_sd(wind_m_s) if wind_sd_m_s is None else wind_sd_m_s
    wind = model.effective_wind(wind_m_s)
    per_hour = 3600 / length_m
    errors = wind * mass_sd_kg, model.slope * wind_sd * mass_kg, METHOD_RELATIVE_SD * wind * mass_kg
    return per_hour * wind * mass_kg, per_hour * math.hypot(*errors)


def section_rate(
    kg_per_m: float, wind_m_s: float, *, kg_per_m_sd: float = 0.0, wind_sd_m_s: float | None = None
) -> tuple[float, float]:
    """As `emission_rate`, from the mass in each metre downwind.

    >>> round(section_rate(0.2, 3)[0])
    2484
    """
    wind_sd = typical_wind_sd(wind_m_s) if wind_sd_m_s is None else wind_sd_m_s
    per_hour = 3600 * DRIFT_PER_WIND
    errors = wind_m_s * kg_per_m_sd, wind_sd * kg_per_m, DRIFT_RELATIVE_SD * wind_m_s * kg_per_m
    return per_hour * wind_m_s * kg_per_m, per_hour * math.hypot(*errors)
