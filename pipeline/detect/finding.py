"""From a retrieval and its noise to a plume mask: the second step of `detect`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.detection import Finding, Significance, find_plumes, painted
from ...core.detection.background import Background
from ...core.detection.finding import MIN_CONFIDENCE
from ...core.errors import InputError
from ...core.source import Source
from ...formats.layer import Layer, LayerInfo, mask_values
from ...formats.opening import open_scene
from ...formats.outputs import check_raster_output
from ...formats.raster.layer_io import read_layer, write_layer
from ..enhance.retrieval import NOISE, RETRIEVAL, Radiance, recorded_settings
from ..inputs.maps import read_product
from ..inputs.placement import in_swath, lookup_onto
from ..inputs.units import in_ppm_m
from ..plumes.settings import PlumeSettings
from ..provenance import provenance
from ..settings import ResourceSettings, like, option

SIGNIFICANCE = "significance"


@dataclass(frozen=True)
class FindSettings(ResourceSettings):
    min_confidence: float = option(
        MIN_CONFIDENCE,
        "Lowest confidence",
        "Report a plume only if a plume-free scene of this size has at least this chance of showing nothing "
        "as convincing. Lower it to see fainter plumes and more false ones.",
        minimum=0,
        maximum=1,
        advanced=False,
    )
    threshold: float | None = option(
        None,
        "Threshold",
        "The enhancement, in ppm·m, at which plumes are outlined. By default 1000, or less if faint.",
        kind="float",
        minimum=0,
    )
    merge_gap: int = like(PlumeSettings, "merge_gap")


def find(
    maps: Significance, settings: FindSettings, source: Source | None, background: Background | None
) -> list[Finding]:
    return find_plumes(
        maps,
        source,
        background,
        min_confidence=settings.min_confidence,
        edge_ppm_m=settings.threshold,
        merge_gap=settings.merge_gap,
    )


def mask_layer(findings: Sequence[Finding], enhancement: Layer, settings: FindSettings) -> Layer:
    record = provenance(SIGNIFICANCE, settings.group(FindSettings), enhancement.info.provenance)
    values = mask_values(painted(findings, enhancement.grid.shape) > 0, enhancement.valid)
    return Layer(values, enhancement.grid, LayerInfo("mask", "1", enhancement.info.acquisition, record))


def find_in_files(
    input: str | Path,
    noise: str | Path,
    output: str | Path,
    settings: FindSettings,
    scene: str | Path | None = None,
) -> Path:
    """Mask the plumes in `retrieve_scene`'s two outputs. With its `scene`, their spectra are checked too."""
    check_raster_output(output, input, noise, scene)
    values = read_product(input)
    values, errors = in_ppm_m(values), in_ppm_m(read_layer(noise), like=values)
    _check_pair(values, errors)
    with feedback.stage(0.05, 0.9, "Finding plumes"):
        if scene:
            mask = _with_scene(values, errors, settings, scene)
        else:
            feedback.warn("With no scene, the plumes' spectra are not checked. Expect more false plumes.")
            findings = find(Significance.of(values.values, errors.values), settings, None, None)
            mask = mask_layer(findings, values, settings)
    return write_layer(output, mask)


def _check_pair(enhancement: Layer, noise: Layer) -> None:
    if enhancement.info.kind not in (None, RETRIEVAL) or noise.info.kind not in (None, NOISE):
        raise InputError(
            f"The enhancement is a {enhancement.info.kind or 'plain'} raster and the noise a "
            f"{noise.info.kind or 'plain'} one. Give the two outputs of the retrieval, in that order."
        )
    if not enhancement.grid.overlays(noise.grid):
        raise InputError("The enhancement and the noise are on different grids. Give those of one retrieval.")
    if not np.any(enhancement.valid & (noise.values > 0)):
        raise InputError("No pixel has both an enhancement and a noise above 0. Check the two rasters.")


def _with_scene(enhancement: Layer, noise: Layer, settings: FindSettings, path: str | Path) -> Layer:
    used = recorded_settings(enhancement.info.provenance, threads=settings.threads, memory=settings.memory)
    with open_scene(path, used.wavelengths) as scene:
        lookup = lookup_onto(scene, enhancement.grid)
        enhancement, noise = (in_swath(each, lookup, scene) for each in (enhancement, noise))
        with feedback.stage(0, 0.4):
            radiance = Radiance(scene, used)
        with feedback.stage(0.4, 0.7):
            background = radiance.background()
        with feedback.stage(0.7, 1):
            findings = find(
                Significance.of(enhancement.values, noise.values), settings, radiance.source, background
            )
    return mask_layer(findings, enhancement, settings).placed(lookup)
