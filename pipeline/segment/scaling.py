"""Fit a scene to a network: check the kind of product, and bring its units to what the network expects."""

from __future__ import annotations

import math

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.network.card import SUN_NORMALISED, NetworkCard
from ...core.network.input import Colours, Scaling, brightness, fit_scaling
from ...core.noise import noise_level
from ...core.sensors import PUBLISHED_DIVISORS
from ...formats.layer import PPM_M, Layer
from ...formats.scene import Acquisition
from ..inputs.units import could_be_ppm_m, ppm_m_per_unit

_OVERRIDE = "Set Input divisors (--divisors) to override this."
# Measured on STARCOP tiles, after the published divisors: the `brightness` of R, G and B, and how many
# standard deviations of Mag1c's noise make 1.
_TYPICAL_BRIGHTNESS = 0.18, 0.15, 0.12
_TYPICAL_SIGMAS = 5.2


def check_product(card: NetworkCard, product: Layer, name: str) -> None:
    """Warn of a product that the network was not trained on; refuse one that it cannot be scaled for."""
    if not card.products:
        return
    kind, trained_on = product.info.kind, ", ".join(card.products)
    target_model = _target_model(product)
    if kind is None:
        feedback.warn(
            f"The product does not say which filter made it, and {name} was trained on {trained_on}. "
            "Set Product kind (--product-kind) to confirm it."
        )
        return
    if kind in ("mf", "ace") and card.target_model and target_model not in (None, card.target_model):
        kind, trained_on = f"{target_model} {kind}", f"{card.target_model} {trained_on}"
    elif kind in card.products:
        return
    fault = f"This is a {kind} product, but {name} was trained on {trained_on}."
    both_ppm_m = product.info.units == PPM_M and all(each.startswith("mag1c") for each in card.products)
    if card.divisors and not both_ppm_m:
        raise InputError(f"{fault} Its scaling does not fit: use that filter, or another model.")
    feedback.warn(f"{fault} Expect a poorer mask.")


def scene_scaling(
    card: NetworkCard | None,
    rgb: Colours | None,
    product: Layer,
    acquisition: Acquisition,
    given: tuple[float | None, ...],
) -> Scaling:
    """The user's divisors, else the card's scaling, else the published one; in the rasters' own units."""
    if card and card.normalisation == "noise":
        if any(given):
            raise InputError(
                "This model scales its input by the scene's own noise, so Input divisors (--divisors) "
                "do not apply. Leave them out."
            )
        return fit_scaling(rgb, product.values, card, product.info.kind)
    published = PUBLISHED_DIVISORS["EMIT" if acquisition.sensor == "EMIT" else "AVIRIS-NG"]
    own = card.divisors if card else None
    radiance = card.radiance if card else published.radiance
    factor = radiance_factor(acquisition, radiance)
    colours = own[:3] if own else published.rgb
    if factor is not None:
        colours = tuple(each / factor for each in colours)
    elif rgb is not None and not all(given[:3]):
        missing = "radiance units are" if acquisition.radiance_scale is None else "sun angle is"
        feedback.warn(
            f"The scene's {missing} unknown, so its colours are scaled by their own brightness, "
            f"not by the model's constants. {_OVERRIDE}"
        )
        levels = zip(brightness(rgb, product.valid), _TYPICAL_BRIGHTNESS)
        colours = tuple(level / typical for level, typical in levels)
    if given[3]:
        divisor = given[3]
    elif own:
        divisor = _converted(own[3], product, factor)
    else:
        divisor = _published_divisor(product, acquisition.sensor, factor)
    return Scaling(tuple(mine or theirs for mine, theirs in zip(given, colours)), divisor)


def radiance_factor(acquisition: Acquisition, wanted: str | None) -> float | None:
    """What turns a scene's values into the `wanted` radiance, or None if that cannot be known."""
    if wanted is None:
        return 1.0
    scale, zenith = acquisition.radiance_scale, acquisition.sun_zenith_deg
    if scale is None or acquisition.sun_normalised == (wanted == SUN_NORMALISED):
        return scale
    if zenith is None or abs(zenith) >= 90:
        return None
    sun = math.pi * (acquisition.earth_sun_au or 1.0) ** 2 / math.cos(math.radians(zenith))
    return scale / sun if acquisition.sun_normalised else scale * sun


def _published_divisor(product: Layer, sensor: str | None, factor: float | None) -> float:
    kind, scale = product.info.kind, ppm_m_per_unit(product)
    divisors = PUBLISHED_DIVISORS.get(sensor or "", PUBLISHED_DIVISORS["AVIRIS-NG"]).products
    if (
        product.info.units is None
        and kind not in ("cem", "ace")
        and could_be_ppm_m(np.nanmax(product.values))
    ):
        feedback.warn(f"The product declares no units, and is taken to be in ppm·m. {_OVERRIDE}")
        scale = 1.0
    if scale is None:
        return _converted(divisors[kind], product, factor) if kind in divisors else _by_noise(product)
    divisor = divisors.get("mag1c-tile" if kind == "mag1c-tile" else "", divisors["mag1c-sas"]) / scale
    if sensor in PUBLISHED_DIVISORS:
        return divisor
    feedback.warn(
        f"No divisors are published for {sensor or 'an unknown sensor'}. Those of AVIRIS-NG are used, "
        f"with the product's raised if it is noisier. {_OVERRIDE}"
    )
    return max(divisor, _TYPICAL_SIGMAS * noise_level(product.values))


def _converted(divisor: float, product: Layer, factor: float | None) -> float:
    """CEM is proportional to the radiance. Additive MF depends on it too, but in no simple way."""
    if product.info.kind == "cem":
        return divisor / factor if factor else _by_noise(product)
    if product.info.kind == "mf" and product.info.units != PPM_M and factor != 1:
        return _by_noise(product)
    return divisor / (ppm_m_per_unit(product) or 1)


def _by_noise(product: Layer) -> float:
    feedback.warn(
        f"No constant is known to fit this product's units, so it is scaled by its own noise. {_OVERRIDE}"
    )
    return _TYPICAL_SIGMAS * noise_level(product.values, product.info.kind) or 1.0


def _target_model(product: Layer) -> str | None:
    return product.info.provenance.get("parameters", {}).get("target_model")
