"""The settings of segmentation."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from ...core.errors import InputError
from ...core.filters.methods import METHODS
from ...core.noise import THRESHOLD_SIGMAS
from ..settings import ResourceSettings, SceneSettings, option

MORPHOLOGY, LINKNET, PUBLISHED_LINKNET = "morphology", "linknet", "published-linknet"
NETWORKS = (LINKNET, PUBLISHED_LINKNET)
SEGMENTERS = (MORPHOLOGY, *NETWORKS)


@dataclass(frozen=True)
class SegmentSettings(ResourceSettings):
    segmenter: str = option(
        MORPHOLOGY,
        "Segmenter",
        "morphology: a threshold, with specks removed. linknet: the bundled network, trained on simulated "
        "plumes. published-linknet: the paper's network, if its authors' package is installed.",
        choices=SEGMENTERS,
        advanced=False,
    )
    model: str | None = option(
        None,
        "Model file",
        "An ONNX network to use in place of the segmenter.",
        kind="file",
        advanced=False,
    )
    threshold: float | None = option(
        None,
        "Threshold",
        "For morphology, in the product's units; by default it follows from the product's noise. "
        "For a network, a probability; by default the model's own, or 0.5.",
        kind="float",
        advanced=False,
    )
    threshold_sigmas: float = option(
        THRESHOLD_SIGMAS,
        "Automatic threshold (σ)",
        "Morphology's threshold when none is given, in standard deviations of the product's noise.",
        minimum=0,
    )
    divisors: str | None = option(
        None,
        "Input divisors",
        "What a network's red, green, blue and product are divided by, in your rasters' own units, such as "
        "247,281,300,1218. Write auto for any that should stay as the model or the paper has it.",
        kind="text",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.given_divisors()

    def given_divisors(self) -> tuple[float | None, ...]:
        """Red, green, blue and product; None for each that is left to the model."""
        words = re.split(r"[,;\s]+", (self.divisors or "").strip()) if self.divisors else ["auto"] * 4
        try:
            values = tuple(None if word.lower() == "auto" else float(word) for word in words)
        except ValueError:
            values = ()
        if len(values) != 4 or not all(value is None or 0 < value < math.inf for value in values):
            raise InputError(
                f"Input divisors (--divisors) cannot be '{self.divisors}'. Give four positive numbers with "
                "decimal points, for red, green, blue and the product, such as 247.3,280.8,299.6,1218."
            )
        return values


@dataclass(frozen=True)
class SegmentFileSettings(SegmentSettings, SceneSettings):
    """For a product read from a file, which another program may have made."""

    product_band: int | None = option(
        None,
        "Product band",
        "Which band holds the product, from 1, if there are several.",
        kind="int",
        minimum=1,
    )
    product_kind: str = option(
        "auto",
        "Product kind",
        "The filter that made a product from another program. PlumeScout's own products say it themselves.",
        choices=("auto", *METHODS),
    )
