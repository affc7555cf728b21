"""The demo: simulate a scene, detect its plumes, and set what was found against what was injected."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.opening import open_scene
from ...formats.raster.layer_io import raster_suffix
from ...formats.text.spreadsheet import aligned
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import Plume
from ...formats.vectors.summary import figure, with_error
from ..detect.job import detect_scene
from ..detect.settings import DetectSettings
from .job import DEMO_WIND_FROM_DEG, DEMO_WIND_M_S, Simulation, write_demo_scene
from .settings import DemoSettings

# An outline with less injected methane than this share of what it measures is a false alarm.
_LEAST_TRUE_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Demo:
    folder: Path
    simulation: Simulation
    found: Catalogue

    def injected_inside(self, plume: Plume) -> np.ndarray:
        """The kg of each injected plume inside a found plume's outline."""
        inside = self.found.labels == plume.plume_id
        simulation = self.simulation
        sums = np.bincount(simulation.labels[inside], simulation.ppm_m[inside], len(simulation.plumes) + 1)
        return sums[1:] * (self.found.kg_per_unit or 0.0)

    def matches(self) -> list[list[Plume]]:
        """For each injected plume, the found plumes that are mostly it."""
        matches: list[list[Plume]] = [[] for _ in self.simulation.plumes]
        for plume in self.found:
            inside = self.injected_inside(plume)
            if inside.sum() > _LEAST_TRUE_SHARE * abs(plume.ime_kg or 0):
                matches[inside.argmax()].append(plume)
        return matches

    def summary(self) -> str:
        matches = self.matches()
        rows: list[tuple[str, ...]] = [
            ("leak at", "kg/h", "found as", "source", "kg/h", "drift from", "kg", "true kg in outline")
        ]
        for injected, rate, plumes in zip(self.simulation.plumes, self.simulation.rates_kg_h, matches):
            left = _place(injected.source_col, injected.source_row), figure(rate)
            for plume in plumes:
                found = (
                    f"plume {plume.plume_id}",
                    _place(plume.source_col, plume.source_row),
                    with_error(plume.rate_kg_h, plume.rate_sd_kg_h).replace("±", "+/-"),
                    figure(plume.drift_from_deg),
                    with_error(plume.ime_kg, plume.ime_sd_kg).replace("±", "+/-"),
                )
                rows.append((*left, *found, figure(self.injected_inside(plume).sum())))
                left = "", ""
            if not plumes:
                rows.append((*left, "not found", *[""] * 5))
        hits, false_alarms = sum(map(bool, matches)), len(self.found) - sum(map(len, matches))
        return "\n".join(
            [
                "This scene is SIMULATED: neither its ground nor its plumes are real.",
                f"Found {hits} of {len(matches)} injected plumes; false alarms: {false_alarms}.",
                f"The wind is {DEMO_WIND_M_S:g} m/s from {DEMO_WIND_FROM_DEG:g} degrees. "
                "The detector was told its exact speed, but not its direction.",
                *([aligned(rows)] if matches else []),
                f"The scene, its truth and the results are in {self.folder}",
            ]
        )


def run_demo(folder: str | Path, settings: DemoSettings) -> Demo:
    """Write `scene`, `truth` and the outputs of `detect_scene` into a folder."""
    folder, suffix = Path(folder), raster_suffix()
    scene = folder / f"scene{suffix}"
    if scene.exists() and not _is_demo(scene):
        raise InputError(
            f"{scene} is not a demo scene, and the demo would replace it. Choose another folder."
        )
    with feedback.stage(0, 0.4, "Simulating a scene"):
        simulation = write_demo_scene(scene, settings, folder / f"truth{suffix}")
    with feedback.stage(0.4, 1):
        detection = detect_scene(scene, folder, DetectSettings(wind=DEMO_WIND_M_S, wind_sd=0))
    return Demo(folder, simulation, detection.plumes)


def _place(col: int, row: int) -> str:
    return f"column {col}, row {row}"


def _is_demo(path: Path) -> bool:
    try:
        with open_scene(path) as scene:
            return (scene.provenance or {}).get("method") == "demoscene"
    except InputError:
        return False
