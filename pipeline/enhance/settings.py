"""The settings of the enhancement filters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...core import feedback
from ...core.filters.classical import TARGET_MODELS
from ...core.filters.methods import METHODS
from ...core.filters.sampling import SAMPLING_RULES
from ..inputs.prepared import InputSettings
from ..settings import option

#: The settings that only some filters take; `METHODS[name].options` says which.
METHOD_OPTIONS = tuple(dict.fromkeys(name for method in METHODS.values() for name in method.options))


@dataclass(frozen=True)
class FilterSettings(InputSettings):
    method: str = option(
        "mag1c-sas", "Filter", "The enhancement filter.", choices=tuple(METHODS), advanced=False
    )
    target_model: str = option(
        "multiplicative",
        "Target model",
        "For MF and ACE. Multiplicative scales the target by the mean radiance, and MF then gives ppm·m. "
        "Additive is the paper's form.",
        choices=TARGET_MODELS,
    )
    signed: bool = option(
        False, "Keep the sign", "For ACE: give a negative score to the opposite of the target."
    )
    scope: str = option(
        "tile",
        "Scope of the statistics",
        "For MF, CEM and ACE: one background for the scene or tile, or one per detector column, which "
        "removes stripes.",
        choices=("tile", "column"),
    )
    column_group: int = option(
        1,
        "Columns per group",
        "How many adjacent detector columns share column-wise statistics. Use more on a short scene.",
        minimum=1,
    )
    tile_size: int | None = option(
        None,
        "Tile size (pixels)",
        "Fit a background to each tile of this side. If not given, the whole scene is one tile.",
        kind="int",
        minimum=16,
    )
    shrinkage: float = option(
        0.0,
        "Covariance shrinkage",
        "Blend the covariance with its diagonal by this share. Try 1e-4 when pixels are few.",
        minimum=0,
        maximum=1,
    )
    iterations: int = option(
        30, "Iterations", "For Mag1c: how often the background is fitted again without the plume.", minimum=0
    )
    albedo: bool = option(True, "Correct for albedo", "For Mag1c: divide by each pixel's brightness.")
    sparsity: bool = option(True, "Sparsity", "For Mag1c: push weak estimates to exactly zero.")
    sample_fraction: float = option(
        0.01,
        "Sample fraction",
        "For Mag1c-SAS: the share of the pixels that the background is fitted on.",
        minimum=1e-6,
        maximum=1,
    )
    sampling: str = option(
        "robust",
        "Sampling rule",
        "For Mag1c-SAS. Robust takes at least 30 pixels a band and reaches across the detectors; plain is "
        "the paper's fixed step. They agree on the paper's tiles.",
        choices=SAMPLING_RULES,
    )
    sparsity_iterations: int = option(
        3, "Sparsity iterations", "For Mag1c-SAS: rounds of the penalty on the whole scene.", minimum=0
    )

    @property
    def is_column_wise(self) -> bool:
        method = METHODS.get(self.method)
        return bool(
            method and (method.is_column_wise or (self.scope == "column" and "scope" in method.options))
        )

    def method_keywords(self) -> dict[str, Any]:
        """The keywords of the chosen filter. Warns of settings that were changed but do not apply."""
        used = set(METHODS[self.method].options) - {"tile_size" if self.is_column_wise else "column_group"}
        declared = self.options()
        for name in METHOD_OPTIONS:
            if name not in used and getattr(self, name) != declared[name].default:
                feedback.warn(
                    f"{declared[name].label} ({declared[name].flag}) has no effect on {self.method} "
                    "with these settings."
                )
        return {name: getattr(self, name) for name in used}
