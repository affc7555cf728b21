"""The spectral check of `detect`, for plumes that something else has outlined."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.detection import Significance
from ...core.detection.finding import weigh_labels
from ...core.errors import InputError
from ...formats.layer import Layer
from ...formats.opening import open_scene
from ...formats.vectors.records import Evidence
from ..enhance.retrieval import Radiance, recorded_settings
from ..inputs.origin import scene_behind
from ..inputs.placement import in_swath, lookup_onto
from ..inputs.units import ppm_m_per_unit
from .evidence import plume_evidence


class SceneCheck:
    """A scene's own retrieval, against which outlines on a map of it are judged. Close it when done."""

    def __init__(self, path: str | Path, product: Layer) -> None:
        settings = recorded_settings(product.info.provenance)
        self._product, self.scene = product, open_scene(path, settings.wavelengths)
        try:
            self.lookup = lookup_onto(self.scene, product.grid)
            with feedback.stage(0, 0.15):
                self.radiance = Radiance(self.scene, settings)
            with feedback.stage(0.15, 1, "Checking the plumes against the scene"):
                enhancement, self._noise, self.background = self.radiance.retrieve()
        except BaseException:
            self.close()
            raise
        self.maps = Significance.of(enhancement.values, self._noise.values)

    def close(self) -> None:
        self.scene.close()

    def evidence(self, labels: np.ndarray) -> dict[int, Evidence]:
        """By label, for a plane of labels on the map's grid."""
        own = Layer(labels.astype(np.float32), self._product.grid)
        own_labels = np.nan_to_num(in_swath(own, self.lookup, self.scene).values).astype(np.int32)
        findings = weigh_labels(own_labels, self.maps, self.radiance.source, self.background)
        placed, numbers = labels if self.lookup else None, [each.region.label for each in findings]
        known = plume_evidence(findings, placed, self.radiance.bands.centres_nm, numbers)
        unseen = set(np.unique(labels[labels > 0]).tolist()) - known.keys()
        if unseen:
            feedback.warn(
                f"{len(unseen)} outlines lie wholly on cloud, water or other pixels that are not searched, "
                "so they cannot be checked and their confidence is 0."
            )
        per_unit = ppm_m_per_unit(self._product)
        for label, each in known.items():
            known[label] = each._replace(sum_sd=each.sum_sd / per_unit if per_unit and each.sum_sd else None)
        return {**known, **dict.fromkeys(unseen, Evidence(confidence=0.0))}

    def planes(self) -> dict[str, np.ndarray]:
        """The `noise` and `cloud` that `measure_plumes` takes, as far as they are known."""
        planes, cloud, per_unit = {}, self.radiance.screening.cloud, ppm_m_per_unit(self._product)
        if per_unit:
            planes["noise"] = self._noise.placed(self.lookup).values / np.float32(per_unit)
        if cloud is not None:
            planes["cloud"] = self.lookup.place(cloud, False) if self.lookup else cloud
        return planes


def scene_check(scene: str | Path | None, product_path: str | Path, product: Layer) -> SceneCheck | None:
    """With the `scene` that is given, or else the one that the map names, if that is still there."""
    if scene:
        return SceneCheck(scene, product)
    if (found := scene_behind(product_path, product.info.provenance)) is None:
        return None
    try:
        return SceneCheck(found, product)
    except InputError as error:
        feedback.warn(f"The map was made from {found.name}, but that cannot check its plumes. {error}")
        return None
