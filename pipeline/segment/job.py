"""From a filter's product to a plume mask, by morphology or with a network."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.morphology import morphological_mask
from ...core.network.card import NetworkCard
from ...core.network.inference import Network, sigmoid
from ...core.noise import Noise, measure_noise
from ...core.published import published_linknet
from ...formats.layer import MASK_PLUME, PPM_M, Layer, LayerInfo, mask_values
from ...formats.opening import open_scene
from ...formats.outputs import check_distinct, check_raster_output, staged
from ...formats.raster.layer_io import write_layer
from ...formats.scene import Scene
from ..inputs.maps import read_product
from ..provenance import provenance
from .colours import colours_within
from .scaling import check_product, scene_scaling
from .settings import (
    LINKNET,
    MORPHOLOGY,
    NETWORKS,
    PUBLISHED_LINKNET,
    SegmentFileSettings,
    SegmentSettings,
)

BUNDLED_LINKNET = Path(__file__).resolve().parents[2] / "models" / "linknet.onnx"

# Above this share of the image, a plume is less likely than a wrong threshold, or a cut-out of one.
_SUSPECT_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Segmentation:
    mask: Layer
    #: None for morphology.
    probability: Layer | None
    #: The one that was used: in the product's units for morphology, else a probability.
    threshold: float
    #: The segmenter and its threshold, in words.
    description: str
    #: What morphology's automatic threshold was measured against.
    noise: Noise | None = None

    def summary(self) -> str:
        marked = np.count_nonzero(self.mask.values == MASK_PLUME)
        return f"{marked} of {np.count_nonzero(self.mask.valid)} pixels are plume ({self.description})."


def load_network(settings: SegmentSettings, keep_buffers: bool = True) -> Network | None:
    """The network that the settings ask for, if any. Call it before long work, so as to fail early."""
    if not settings.model and settings.segmenter not in NETWORKS:
        return None
    if settings.threshold is not None and not 0 <= settings.threshold <= 1:
        raise InputError(
            f"Threshold (--threshold) cannot be {settings.threshold:g} for a network. "
            "Give a probability from 0 to 1, or leave it out."
        )
    path = settings.model or (BUNDLED_LINKNET if settings.segmenter == LINKNET else published_linknet())
    return Network(path, threads=settings.threads, keep_buffers=keep_buffers)


def segment(
    product: Layer, settings: SegmentSettings, scene: Scene | None = None, network: Network | None = None
) -> Segmentation:
    """Mark the plumes in a product. `scene` gives a network its colours; `network` saves loading it again."""
    if product.info.kind == "mask":
        raise InputError("This raster is already a mask. Choose a filter's output, such as enhancement.tif.")
    if not product.valid.any():
        raise InputError("The product has no valid pixel. Check the raster and its no-data value.")
    settings = settings.group(SegmentSettings)
    network = network or load_network(settings)
    if network:
        result = _with_network(product, settings, scene, network)
    else:
        result = _with_morphology(product, settings)
    feedback.inform(result.summary())
    if np.mean(result.mask.values[product.valid] == MASK_PLUME) > _SUSPECT_SHARE:
        feedback.warn(
            "Most of the image is marked as plume. Unless it is a cut-out of one, check that "
            "Threshold (--threshold) and the model suit this product and its units."
        )
    feedback.progress(1)
    return result


def segment_product(
    input: str | Path,
    output: str | Path,
    settings: SegmentSettings,
    rgb: str | Path | None = None,
    probability_output: str | Path | None = None,
) -> Segmentation:
    """Segment a product file. `rgb` is the scene that the product was made from."""
    options = settings.group(SegmentFileSettings)
    inputs = [each for each in (input, rgb, options.model, options.wavelengths) if each]
    check_raster_output(output, *inputs)
    if probability_output:
        check_raster_output(probability_output, *inputs)
    check_distinct(output, probability_output)
    network = load_network(options)
    if probability_output and not network:
        raise InputError("Morphology gives no probability. Choose a network, or leave that output out.")
    with open_scene(rgb, options.wavelengths) if rgb else nullcontext() as scene:
        product = read_product(input, scene, options.product_band, options.product_kind)
        with feedback.stage(0.1, 0.9):
            result = segment(product, options, scene, network)
    with staged():
        write_layer(output, result.mask)
        if probability_output and result.probability:
            write_layer(probability_output, result.probability)
        feedback.progress(1)
    return result


def _with_morphology(product: Layer, settings: SegmentSettings) -> Segmentation:
    if settings.divisors:
        feedback.warn("Input divisors (--divisors) are for networks; morphology ignores them.")
    units = " ppm·m" if product.info.units == PPM_M else ""
    threshold, noise, facts, origin = settings.threshold, None, {}, ""
    if threshold is None:
        noise = measure_noise(product.values, product.info.kind)
        _check_background(product)
        threshold, facts = noise.value_at(settings.threshold_sigmas), {"noise": noise._asdict()}
        origin = f", automatic: {settings.threshold_sigmas:g} σ of the noise"
    elif 0 < np.nanmax(product.values) < threshold / 100:
        feedback.warn(
            f"Threshold (--threshold) is {threshold:g}, far above every value of this product, so it is "
            "probably in other units. Leave it out for the automatic one."
        )
    plume = morphological_mask(product.values, threshold)
    record = provenance(MORPHOLOGY, settings, product.info.provenance, threshold=threshold, **facts)
    mask = _layer(product, mask_values(plume, product.valid), "mask", record)
    shown = f"{threshold:.0f}" if abs(threshold) >= 100 else f"{threshold:.3g}"
    return Segmentation(mask, None, threshold, f"morphology above {shown}{units}{origin}", noise)


def _check_background(product: Layer) -> None:
    if product.info.kind == "probability":
        raise InputError("A probability has no noise to go by. Give a Threshold (--threshold), such as 0.5.")
    # At most half of a filter's background is above zero.
    if product.info.kind is None and np.mean(product.values[product.valid] > 0) > _SUSPECT_SHARE:
        feedback.warn(
            "The product shows little background to measure the noise on, so the automatic threshold may be "
            "too high. For a cut-out of a plume give a Threshold (--threshold); for ACE set Product kind "
            "(--product-kind)."
        )


def _with_network(
    product: Layer, settings: SegmentSettings, scene: Scene | None, network: Network
) -> Segmentation:
    name = network.path.name if settings.model else settings.segmenter
    if product.info.kind == "probability":
        raise InputError("This raster is a network's output. Choose a filter's, such as enhancement.tif.")
    card = network.card or _assumed_card(settings, name)
    check_product(card, product, name)
    with colours_within(settings.memory, scene, product.grid) as rgb:
        if rgb is None:
            _check_without_rgb(card, name, scene)
        acquisition = scene.acquisition if scene else product.info.acquisition
        scaling = scene_scaling(network.card, rgb, product, acquisition, settings.given_divisors())
        facts: dict[str, Any] = {"model": network.path.name, "rgb": rgb is not None}
        if isinstance(scaling.product, Noise):
            facts["noise"] = scaling.product._asdict()
        else:
            facts["divisors"] = [*scaling.rgb, scaling.product]
            feedback.inform(f"Input divisors: {','.join(f'{each:.6g}' for each in facts['divisors'])}.")
        values = network.logits(rgb, product.values, card=card, scaling=scaling)
    del rgb
    if network.card is None and np.nanmin(values) >= 0 and np.nanmax(values) <= 1:
        feedback.warn(f"The output of {name} lies within 0 to 1, so it is read as probabilities, not logits.")
    else:
        values = sigmoid(values)
    threshold = card.threshold if settings.threshold is None else settings.threshold
    method = "model" if settings.model else settings.segmenter
    record = provenance(method, settings, product.info.provenance, threshold=threshold, **facts)
    return Segmentation(
        _layer(product, mask_values(values > threshold, product.valid), "mask", record),
        _layer(product, values, "probability", record),
        threshold,
        f"{name}, probability above {threshold:g}",
    )


def _assumed_card(settings: SegmentSettings, name: str) -> NetworkCard:
    """What is known of a model with no metadata. Its scaling is settled for each scene."""
    if not settings.model and settings.segmenter == PUBLISHED_LINKNET:
        return NetworkCard(products=("mag1c-sas",))
    scaled = "" if all(settings.given_divisors()) else " Its input is scaled as in the paper."
    feedback.warn(f"{name} does not say which product it was trained on; check that it is this one.{scaled}")
    return NetworkCard()


def _check_without_rgb(card: NetworkCard, name: str, scene: Scene | None) -> None:
    if scene:
        cause, remedy = "The scene has no visible bands", "Use a scene that has 460, 550 and 640 nm"
    else:
        cause, remedy = "No RGB scene (--rgb) was given", "Give the scene that the product was made from"
    if not card.rgb_optional:
        raise InputError(f"{cause}, and {name} needs colours. {remedy}, or choose linknet or morphology.")
    feedback.warn(f"{cause}, so {name} sees only the product. Roads and roofs may pass for plumes.")


def _layer(product: Layer, values: np.ndarray, kind: str, record: dict) -> Layer:
    return replace(product, values=values, info=LayerInfo(kind, "1", product.info.acquisition, record))
