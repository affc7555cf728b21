"""The step of `detect` that finds the plumes, in a scene's retrieval or in a finished map."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import feedback
from ...core.detection import Finding, Significance, find_plumes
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
from ...core.source import Source
from ...formats.layer import MASK_PLUME, Layer
from ...formats.scene import Scene
from ...formats.vectors.records import DetectionLimit
from ..segment.job import segment
from ..segment.settings import SegmentSettings
from . import coverage
from .area import Area
from .finding import FindSettings, mask_layer


class SearchStage:
    """Either way of outlining gets the same check, and leaves the `facts` and `limit` for the report."""

    def __init__(
        self,
        maps: Significance,
        left_out: dict[str, int],
        area: Area | None,
        source: Source | None = None,
        background: Background | None = None,
    ) -> None:
        self._maps, self._evidence, self._area = maps, (maps, source, background), area
        self._origin = (area.window[0].start, area.window[1].start) if area else (0, 0)
        self.limit = DetectionLimit(detection_limit(maps, MIN_CONFIDENCE), LIMIT_PIXELS)
        self.facts = {
            coverage.SEARCHED: area.searched_share(maps, left_out)
            if area
            else coverage.searched_share(int(np.count_nonzero(maps.weight)), left_out)
        }

    def _own(self, findings: Sequence[Finding]) -> list[Finding]:
        return self._area.own(findings, self._maps) if self._area else list(findings)

    def by_significance(self, retrieval: Layer, settings: FindSettings) -> tuple[list[Finding], Layer]:
        bar = settings.min_confidence
        weighed = weighed_candidates(*self._evidence, bar, settings.threshold, settings.merge_gap)
        findings = self._own([each for each in weighed if each.confidence >= bar])
        mask = mask_layer(findings, retrieval, settings)
        checks = "significance alone" if self._evidence[1] is None else "significance and spectral fit"
        halved = " before it is halved" * (self._evidence[1] is None)
        self.facts["Detector"] = f"{checks}, confidence {bar:g} or more{halved}"
        unlisted = self._own([each for each in weighed if each.confidence < bar])
        if doubtful := coverage.tell_of_doubtful(unlisted, bar, self._origin):
            self.facts[coverage.DOUBTFUL] = doubtful
        if bar != MIN_CONFIDENCE:
            self.limit = DetectionLimit(detection_limit(self._maps, bar), LIMIT_PIXELS)
        if settings.threshold is not None:
            usual = self._own(find_plumes(*self._evidence, min_confidence=bar, merge_gap=settings.merge_gap))
            setting = f"Threshold (--threshold) {settings.threshold:g}"
            coverage.warn_of_hidden(usual, mask.values == MASK_PLUME, setting, self._origin)
        return findings, mask

    def by_segmenter(
        self, scene: Scene, product: Layer, settings: SegmentSettings, network: Network | None, merge_gap: int
    ) -> tuple[list[Finding], Layer]:
        with feedback.stage(0, 0.7):
            found = segment(product, settings, scene, network)
        self.facts["Detector"] = f"{product.info.kind}, then {found.description}"
        self.facts["Amounts and pictures"] = "from the unbiased retrieval"
        marked = found.mask.values == MASK_PLUME
        with feedback.stage(0.7, 0.9):
            findings = weigh_labels(label_plumes(marked, merge_gap), *self._evidence)  # type: ignore[arg-type]
            findings = self._own(findings)
        with feedback.stage(0.9, 1):
            setting = "The choice of Filter (--method), Segmenter (--segmenter) or Threshold (--threshold)"
            usual = self._own(find_plumes(*self._evidence, merge_gap=merge_gap))
            coverage.warn_of_hidden(usual, marked, setting, self._origin)
        return findings, found.mask
