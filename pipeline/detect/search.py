"""The main job: from a scene to its plumes."""

from __future__ import annotations

import numpy as np

from ...core import feedback
from ...core.detection import Finding, Significance, find_plumes, painted
from ...core.detection.background import Background
from ...core.detection.finding import (
    LIMIT_PIXELS,
    MIN_CONFIDENCE,
    detection_limit,
    weigh_labels,
    weighed_candidates,
)
from ...core.network.inference import Network
from ...core.plumes.shapes import label_plumes
from ...formats.layer import MASK_PLUME, Layer
from ...formats.scene import Scene
from ...formats.vectors.records import DetectionLimit
from ..enhance.job import run_filter
from ..enhance.retrieval import Radiance
from ..inputs.placement import output_lookup
from ..plumes.evidence import plume_evidence, warn_of_poor_fits
from ..plumes.measure import measure_plumes
from ..plumes.wind import check_wind, places_across
from ..report.pictures import read_backdrop
from ..segment.job import load_network, segment
from ..segment.settings import SegmentSettings
from . import coverage
from .finding import FindSettings, mask_layer
from .result import Detection
from .settings import DetectSettings


def detect(scene: Scene, settings: DetectSettings | None = None, *, pictures: bool = True) -> Detection:
    """Find and measure a scene's plumes. Without `pictures`, no report or quick-look can be written."""
    with feedback.recorded_warnings() as warnings:
        detection = _detect(scene, settings or DetectSettings(), pictures)
    detection.warnings = warnings
    return detection


def _detect(scene: Scene, settings: DetectSettings, pictures: bool) -> Detection:
    outline = settings.steps().outline
    network = load_network(outline) if isinstance(outline, SegmentSettings) else None
    settings = settings.resolved(network)
    settings.warn_of_unused()
    steps, product, conditions, start = settings.steps(), None, None, 0.0
    if steps.plumes.looks_up_wind:
        lookup = scene.map_lookup()
        check_wind(steps.plumes, places_across(lookup.grid if lookup else scene.grid), scene.acquisition.time)
    if steps.filter:
        with feedback.stage(0, start := 0.3):
            product, conditions = run_filter(scene, steps.filter)
    with feedback.stage(start, start + 0.12):
        radiance = Radiance(scene, steps.retrieval, conditions)
    centres_nm = radiance.bands.centres_nm
    with feedback.stage(start + 0.12, 0.7, f"Retrieving the enhancement from {len(centres_nm)} bands"):
        retrieval, noise, background = radiance.retrieve()
    product = product or retrieval

    with feedback.stage(0.7, 0.85, "Finding plumes"):
        search = _Search(radiance, background, Significance.of(retrieval.values, noise.values))
        if isinstance(outline, FindSettings):
            findings, mask = search.by_significance(retrieval, outline)
        else:
            findings, mask = search.by_segmenter(product, outline, network, steps.plumes.merge_gap)
        cloud, facts, limit = coverage.thin_cloud(radiance, background, findings), search.facts, search.limit
    # The cached radiance and the smoothed planes make room for the map's.
    del radiance, conditions, search, background

    with feedback.stage(0.85, 1, "Measuring plumes"):
        lookup = output_lookup(scene, steps.retrieval)
        labels = painted(findings, scene.grid.shape)
        if lookup:
            labels, cloud = lookup.place(labels, 0), None if cloud is None else lookup.place(cloud, False)
        is_retrieval, retrieval, mask = product is retrieval, retrieval.placed(lookup), mask.placed(lookup)
        product, noise = retrieval if is_retrieval else product.placed(lookup), noise.placed(lookup)
        plumes = measure_plumes(
            retrieval,
            mask,
            steps.plumes,
            labels=labels,
            cloud=cloud,
            evidence=plume_evidence(findings, labels if lookup else None, centres_nm),
            noise=noise.values,
        )
        del labels
        warn_of_poor_fits(plumes)
        backdrop = read_backdrop(scene, lookup) if pictures else None
    return Detection(
        product, mask, plumes, retrieval, settings, scene.path.name, limit, backdrop, facts, noise=noise
    )


class _Search:
    """Either way of outlining gets the same check, and leaves the `facts` and `limit` for the report."""

    def __init__(self, radiance: Radiance, background: Background, maps: Significance) -> None:
        self._scene, self._evidence = radiance.scene, (maps, radiance.source, background)
        self.limit = DetectionLimit(detection_limit(maps, MIN_CONFIDENCE), LIMIT_PIXELS)
        centres, searched = radiance.bands.centres_nm, int(np.count_nonzero(maps.weight))
        self.facts = {
            coverage.SEARCHED: coverage.searched_share(searched, radiance.screening.counts),
            "Bands of the retrieval": f"{len(centres)}, {centres[0]:.0f}-{centres[-1]:.0f} nm",
            "Sun and view angles": "not allowed for"
            if radiance.scale == 1
            else f"amounts divided by {radiance.scale:.2f}",
        }
        if radiance.shift:
            self.facts["Band centres"] = f"corrected by {radiance.shift.shift_nm:+.1f} nm"

    def by_significance(self, retrieval: Layer, settings: FindSettings) -> tuple[list[Finding], Layer]:
        bar = settings.min_confidence
        weighed = weighed_candidates(*self._evidence, bar, settings.threshold, settings.merge_gap)
        findings = [each for each in weighed if each.confidence >= bar]
        mask = mask_layer(findings, retrieval, settings)
        self.facts["Detector"] = f"significance and spectral fit, confidence {bar:g} or more"
        if doubtful := coverage.tell_of_doubtful([each for each in weighed if each.confidence < bar], bar):
            self.facts[coverage.DOUBTFUL] = doubtful
        if bar != MIN_CONFIDENCE:
            self.limit = DetectionLimit(detection_limit(self._evidence[0], bar), LIMIT_PIXELS)
        if settings.threshold is not None:
            usual = find_plumes(*self._evidence, min_confidence=bar, merge_gap=settings.merge_gap)
            setting = f"Threshold (--threshold) {settings.threshold:g}"
            coverage.warn_of_hidden(usual, mask.values == MASK_PLUME, setting)
        return findings, mask

    def by_segmenter(
        self, product: Layer, settings: SegmentSettings, network: Network | None, merge_gap: int
    ) -> tuple[list[Finding], Layer]:
        with feedback.stage(0, 0.7):
            found = segment(product, settings, self._scene, network)
        self.facts["Detector"] = f"{product.info.kind}, then {found.description}"
        self.facts["Amounts and pictures"] = "from the unbiased retrieval"
        marked = found.mask.values == MASK_PLUME
        with feedback.stage(0.7, 0.9):
            findings = weigh_labels(label_plumes(marked, merge_gap), *self._evidence)
        with feedback.stage(0.9, 1):
            setting = "The choice of Filter (--method), Segmenter (--segmenter) or Threshold (--threshold)"
            coverage.warn_of_hidden(find_plumes(*self._evidence, merge_gap=merge_gap), marked, setting)
        return findings, found.mask
