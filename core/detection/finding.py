"""Put significance and spectral fit together into a confidence, and keep the candidates that earn it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import feedback
from ..planes import thinned
from ..plumes.shapes import MERGE_GAP, Region, regions
from ..source import Source
from .background import Background
from .edges import GroundPatterns
from .outline import Candidate, find_candidates
from .significance import Significance
from .vetting import Verdict, Vetter

MIN_CONFIDENCE = 0.9
# Plume-free ground is taken to give one candidate above this score per reference area, and e times fewer
# for each further step. That errs on the safe side of what scripts/accuracy.py measures.
_CHANCE_SCORE, _SCORE_STEP = 3.4, 0.6
_REFERENCE_PIXELS = 10_000
_SPECTRUM_SHARE = 2 / 3
# A roof of a rare material can be as significant as any plume, so strength cannot make up for a poor fit.
_MOST_OVER_CONTRAST = 1.6
# In the strongest band. For methane it is about 70 ppm·m, or half a percent of what the air holds.
_AIR_DEPTH_SD = 0.001
_RETRIEVAL_SD = 0.07
#: The size of the plume that the detection limit is stated for.
LIMIT_PIXELS = 50
_LIMIT_MARGIN = 1.4


class Finding(NamedTuple):
    region: Region
    significance: float
    #: None if there was no cube to check the spectrum on.
    verdict: Verdict | None
    #: The significance, marked down for a poor spectrum and for an outline that follows the ground.
    score: float
    confidence: float
    #: The noise of the enhancement's sum over the region.
    sum_noise: float

    @property
    def relative_sd(self) -> float:
        """The rest of the mass's error, as a share of it.

        Ground that differs from its surroundings in other ways differs about as much in the gas's way too.
        """
        return math.hypot(_RETRIEVAL_SD, 1 / max(self.verdict.contrast, 1) if self.verdict else 0)


def confidence(score: float, scene_pixels: int) -> float:
    """The chance that a plume-free scene of this size holds no candidate that scores as high."""
    areas = max(scene_pixels / _REFERENCE_PIXELS, 1)
    return math.exp(-areas * math.exp((_CHANCE_SCORE - max(score, 0)) / _SCORE_STEP))


def score_needed(min_confidence: float, scene_pixels: int) -> float:
    """The inverse of `confidence`."""
    areas = max(scene_pixels / _REFERENCE_PIXELS, 1)
    return _CHANCE_SCORE + _SCORE_STEP * math.log(areas / -math.log(min(max(min_confidence, 1e-9), 1 - 1e-9)))


def detection_limit(maps: Significance, min_confidence: float) -> float:
    """The mean ppm·m over `LIMIT_PIXELS` that is found about half the time on the scene's typical ground."""
    some = thinned(maps.weight) if thinned(maps.weight).any() else maps.weight
    noise = maps.clutter(LIMIT_PIXELS) / math.sqrt(np.median(some[some > 0]) * LIMIT_PIXELS)
    return _LIMIT_MARGIN * noise * score_needed(min_confidence, int(np.count_nonzero(maps.weight)))


def find_plumes(
    maps: Significance,
    source: Source | None = None,
    background: Background | None = None,
    *,
    min_confidence: float = MIN_CONFIDENCE,
    edge_ppm_m: float | None = None,
    merge_gap: int = MERGE_GAP,
) -> list[Finding]:
    """The plumes in a retrieval. Without the cube and its `background`, no spectrum is checked."""
    findings = weighed_candidates(maps, source, background, min_confidence, edge_ppm_m, merge_gap)
    return [each for each in findings if each.confidence >= min_confidence]


def weighed_candidates(
    maps: Significance,
    source: Source | None,
    background: Background | None,
    min_confidence: float,
    edge_ppm_m: float | None,
    merge_gap: int,
) -> list[Finding]:
    """All that are significant enough to reach `min_confidence`, or the usual one, whether they do or not."""
    # The score is never above the significance, so no candidate below this could pass.
    pixels = int(np.count_nonzero(maps.weight))
    usual = score_needed(MIN_CONFIDENCE, pixels)
    sigmas = min(max(score_needed(min_confidence, pixels), 3.0), usual)
    candidates = find_candidates(maps, sigmas=sigmas, edge_ppm_m=edge_ppm_m, merge_gap=merge_gap)
    if source is not None and background is not None:
        trimmed = (
            GroundPatterns(each.region, source, background, maps).without_ground() for each in candidates
        )
        candidates = [Candidate(each, maps.of_region(each)) for each in trimmed]
    # Asking for doubtful plumes too must not change the ground that the others are judged against.
    return weigh(candidates, maps, source, background, ground_below=usual)


def weigh(
    candidates: Sequence[Candidate],
    maps: Significance,
    source: Source | None = None,
    background: Background | None = None,
    *,
    ground_below: float = -math.inf,
) -> list[Finding]:
    """The evidence for each candidate, whichever segmenter outlined it.

    A candidate less significant than `ground_below` counts as ground when the others are judged.
    """
    vetter, pixels, findings = None, int(np.count_nonzero(maps.weight)), []
    if candidates and source is not None and background is not None:
        vetter = Vetter(
            source,
            background,
            maps,
            [each.region for each in candidates if each.significance >= ground_below],
        )
    for done, (region, significance) in enumerate(candidates):
        feedback.progress(done / len(candidates))
        verdict, score = vetter.judge(region) if vetter else None, significance
        if verdict is not None and source and background and significance > 0:
            score = _borne_out(_above_air(significance, region, maps, background), verdict)
            score *= GroundPatterns(region, source, background, maps).share_not_ground()
        findings.append(
            Finding(region, significance, verdict, score, confidence(score, pixels), maps.sum_noise(region))
        )
    return findings


def _above_air(significance: float, region: Region, maps: Significance, background: Background) -> float:
    """Allow for the air's own gas, which varies with the terrain and has a plume's very spectrum."""
    weight = maps.weight[region.window][region.inside]
    amount = np.average(maps.enhancement[region.window][region.inside], weights=weight)
    depth = max(float(amount) * np.abs(background.absorption.slope).max(), 1e-9)
    return 1 / math.hypot(1 / significance, _AIR_DEPTH_SD / depth)


def _borne_out(significance: float, verdict: Verdict) -> float:
    # With few bands, chance has much say in how well a spectrum fits.
    say, contrast = _SPECTRUM_SHARE * verdict.freedom / (verdict.freedom + 2), max(verdict.contrast, 0)
    return min(significance * min(contrast / significance, 1) ** say, _MOST_OVER_CONTRAST * contrast)


def weigh_labels(
    labels: np.ndarray, maps: Significance, source: Source, background: Background
) -> list[Finding]:
    """The evidence for each label that has a searched pixel."""
    parts = regions(np.where(maps.weight > 0, labels, 0))
    return weigh([Candidate(each, maps.of_region(each)) for each in parts], maps, source, background)


def painted(findings: Sequence[Finding], shape: tuple[int, ...]) -> np.ndarray:
    """A plane that numbers the findings' pixels from 1, in order."""
    labels = np.zeros(shape, np.int32)
    for number, finding in enumerate(findings, 1):
        labels[finding.region.window][finding.region.inside] = number
    return labels
