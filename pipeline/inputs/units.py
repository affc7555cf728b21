"""Whether a product's values are methane in ppm·m, and so have a mass."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import feedback
from ...core.emission import PPM_M_PER_PPB, integrated_mass
from ...core.errors import InputError
from ...formats.layer import PPM_M, Layer
from ...formats.raster.hints import PPB
from .ground_level import above_ground, raised_level, without_blank_outside

_KG_M2_PER_PPM_M = integrated_mass(1.0, 1.0)
_METHANE_KG_PER_MOL = 0.01604
_PPM_M_PER_UNIT = {
    PPM_M: 1.0,
    PPB: PPM_M_PER_PPB,
    "ppb m": 1e-3,
    "kg/m2": 1 / _KG_M2_PER_PPM_M,
    "g/m2": 1e-3 / _KG_M2_PER_PPM_M,
    "mol/m2": _METHANE_KG_PER_MOL / _KG_M2_PER_PPM_M,
}
# Today's column average, whatever the ground's height.
_AIR_PPB = 1600, 2300
_OPTION = "Product units (--units)"
# No imaging spectrometer sees a plume that peaks below the first. Scores, masks and radiances lie there.
_PLAUSIBLE_PEAK_PPM_M = 50, 1e6


def ppm_m_per_unit(product: Layer) -> float | None:
    return _PPM_M_PER_UNIT.get(product.info.units or "")


def is_amount(units: str | None) -> bool:
    return units in _PPM_M_PER_UNIT


def in_ppm_m(layer: Layer, like: Layer | None = None) -> Layer:
    """Converted, if it is in another unit of amount. A layer that declares none has those of `like`."""
    scale = ppm_m_per_unit(like if like and layer.info.units is None else layer)
    if scale in (None, 1):
        return layer
    return replace(layer, values=layer.values * np.float32(scale), info=replace(layer.info, units=PPM_M))


def could_be_ppm_m(peak: float) -> bool:
    return _PLAUSIBLE_PEAK_PPM_M[0] <= peak <= _PLAUSIBLE_PEAK_PPM_M[1]


def is_methane(record: dict | None) -> bool:
    """False if any step in a provenance chain used the target spectrum of another gas."""
    return not record or (record.get("is_methane") is not False and is_methane(record.get("source")))


def with_units(product: Layer, plume: np.ndarray, units: str) -> Layer:
    """Make a product from a file fit to be measured: settle its units, and what lies outside `plume`."""
    if product.info.kind:
        return _settled(product, plume, units)
    product = without_blank_outside(product, plume)
    level = raised_level(product, plume)
    if level and units == "auto" and product.info.units is None and _AIR_PPB[0] < level < _AIR_PPB[1]:
        raise InputError(
            f"The product declares no units, and its background of {level:.0f} is that of a total column in "
            f"ppb, not of an enhancement. Set {_OPTION} to ppb to measure what lies above that background."
        )
    product = _settled(product, plume, units)
    scale = ppm_m_per_unit(product)
    return above_ground(product, level, scale) if level and scale else product


def _settled(product: Layer, plume: np.ndarray, units: str) -> Layer:
    """By the user's word, the file's, or a stated assumption."""
    declared = product.info.units
    if units == "auto":
        if declared is not None or not plume.any():
            return product
        peak = float(product.values[plume].max())
        if not could_be_ppm_m(peak):
            feedback.warn(
                f"The product declares no units, and its peak of {peak:.3g} is unlikely to be ppm·m. "
                f"If it is, set {_OPTION} to ppm-m."
            )
            return product
        feedback.warn(
            f"The product declares no units. Its values, up to {peak:.0f}, are taken as ppm·m of methane. "
            f"Set {_OPTION} to confirm or change that."
        )
    chosen = {"auto": PPM_M, "ppm-m": PPM_M, "ppb": PPB, "other": "1"}[units]
    if declared not in (None, chosen) and units != "other":
        if product.info.kind:
            raise InputError(
                f"PlumeScout made this {product.info.kind} product, and it is not in {units}. "
                f"Leave {_OPTION} at auto; for mass, use a matched filter's product."
            )
        feedback.warn(f"The product declares its units as '{declared}'; {units} is used, as asked.")
    return replace(product, info=replace(product.info, units=chosen))
