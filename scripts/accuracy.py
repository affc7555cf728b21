"""Print the tables of docs/accuracy.md.

Usage: python scripts/accuracy.py [--design] [--data FOLDER] [--plumes N] [--seed N] [TABLE ...]
"""

from __future__ import annotations

import argparse
import itertools
import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from accuracy_cases import (
    DESIGN,
    FREE,
    PEAKS_PPM_M,
    SET_ASIDE,
    TRUTH_PPM_M,
    Case,
    colour_and_swir,
    counts,
    f1,
    real_cases,
    table,
    views,
)
from library_scenes import library_scene, with_roofs
from plume_shapes import SHAPES

from plumescout.core import emission, morphological_mask
from plumescout.core.detection import Absorption, Finding, Significance, find_plumes
from plumescout.core.errors import PlumeScoutError, PlumeScoutWarning
from plumescout.core.simulation import inject_plume, sensor_bands
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.scene import Acquisition, Bands, Scene
from plumescout.pipeline.detect.job import Detection, detect
from plumescout.pipeline.detect.settings import DetectSettings
from plumescout.pipeline.enhance.job import enhance
from plumescout.pipeline.enhance.retrieval import Radiance, RetrievalSettings
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.inputs.retrieval_bands import retrieval_bands
from plumescout.pipeline.segment.job import load_network, segment
from plumescout.pipeline.segment.settings import SegmentSettings

TABLES = "headline", "pipelines", "mass", "confidence", "library", "real"
PIXEL_M = 5.0
THRESHOLDS_PPM_M = 100, 300, 500, 750, 1000, 1300, 1700, 2200, 3000, 4000
PROBABILITIES = 0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99


def detected(scene: Scene, **changes: object) -> Detection:
    return detect(scene, DetectSettings(pixel_size=PIXEL_M).changed(**changes), pictures=False)


def searches(radiance: Radiance, options: list[dict]) -> Iterator[list[Finding]]:
    """One retrieval, searched with each set of options."""
    enhancement, noise, ground = radiance.retrieve()
    maps = Significance.of(enhancement.values, noise.values)
    return (find_plumes(maps, radiance.source, ground, **each) for each in options)


class Study:
    def __init__(self, data: Path, names: Sequence[str], plumes: int, seed: int) -> None:
        self.data, self.names, self.seed = data, names, seed
        self.cases = list(real_cases(data, names, plumes, seed))
        self.free = [case for case in self.cases if case.shape == FREE]

    @cached_property
    def detections(self) -> list[Detection]:
        return [detected(case.scene) for case in self.cases]

    @cached_property
    def counted(self) -> np.ndarray:
        return counts(self.cases, (each.mask.values == 1 for each in self.detections))

    def products(self, **settings: object) -> list:
        return [enhance(case.scene, FilterSettings().changed(**settings)) for case in self.cases]

    def headline(self) -> None:
        rows = []
        for bands, cases in ("All", self.cases), ("Colour and SWIR", [*map(colour_and_swir, self.cases)]):
            detections = self.detections if cases is self.cases else [detected(each.scene) for each in cases]
            counted = counts(cases, (each.mask.values == 1 for each in detections))
            clean = [view for case in cases if case.shape == FREE for view in views(case.scene)]
            false = [plume.confidence or 0 for view in clean for plume in detected(view).plumes]
            ratios = [
                detection.retrieval.values[inside].sum() / case.ppm_m[inside].sum()
                for case, detection in zip(cases, detections)
                for inside in (detection.plumes.labels == plume.plume_id for plume in detection.plumes)
                if case.ppm_m[inside].max() > TRUTH_PPM_M
            ]
            each = [f1(counted[[case.background == name for case in cases]]) for name in self.names]
            alarms = f"{len(false)} in {len(clean)}", sum(value >= 0.99 for value in false)
            found = f"{np.count_nonzero(counted[:, 0])} of {np.count_nonzero(counted[:, 2])}"
            rows.append([bands, f1(counted), *each, found, *alarms, *np.percentile(ratios, [50, 90])])
        header = "Found", "False plumes in plume-free views", "At 0.99", "Mass, median", "90th percentile"
        table("`detect`", ["Bands", "F1", *self.names, *header], rows)

    def pipelines(self) -> None:
        rows = [self._row("`detect`", "defaults", self.counted)]
        released, mended = self.products(sampling="plain"), self.products()
        for name, products in (
            ("Mag1c-SAS as released", released),
            ("Mag1c-SAS, larger sample", mended),
            ("Mag1c, tile-wise", self.products(method="mag1c-tile")),
            ("MF, multiplicative", self.products(method="mf")),
        ):
            tried: dict[float, np.ndarray] = {
                level: counts(self.cases, (morphological_mask(each.values, level) for each in products))
                for level in THRESHOLDS_PPM_M
            }
            rows += self._given_and_best(f"{name} + morphology", tried, 300, " ppm·m")
        for name, segmenter, products in (
            ("Mag1c-SAS as released + the authors' LinkNet", "published-linknet", released),
            ("Mag1c-SAS, larger sample + the authors' LinkNet", "published-linknet", mended),
            ("Mag1c-SAS, larger sample + the bundled LinkNet", "linknet", mended),
        ):
            settings = SegmentSettings(segmenter=segmenter)
            try:
                network = load_network(settings)
            except PlumeScoutError as error:
                rows.append([name, f"not run: {error}", *"----"])
                continue
            maps = [segment(each, settings, case.scene, network) for each, case in zip(products, self.cases)]
            probabilities = [each.probability.values for each in maps if each.probability]
            tried = {
                level: counts(self.cases, (each > level for each in probabilities))
                for level in (*PROBABILITIES, maps[0].threshold)
            }
            rows += self._given_and_best(name, tried, maps[0].threshold, "")
        header = "Pipeline", "Threshold", "F1", "Precision", "Recall", "False plumes per plume-free scene"
        table(f"Pipelines on {len(self.cases)} scenes", header, rows)

    def _given_and_best(self, name: str, tried: dict, given: float, unit: str) -> list[list]:
        best = max(tried, key=lambda level: f1(tried[level]))
        return [
            self._row(name, f"{given}{unit}", tried[given]),
            self._row("", f"best: {best}{unit}", tried[best]),
        ]

    def _row(self, name: str, threshold: str, counted: np.ndarray) -> list:
        hits, marked, true, false = counted.sum(axis=0)
        return [
            name,
            threshold,
            f1(counted),
            hits / max(marked, 1),
            hits / true,
            f"{false / len(self.free):.1f}",
        ]

    def mass(self) -> None:
        found, sparse = [], self.products()
        for case, detection, product in zip(self.cases, self.detections, sparse):
            for plume in detection.plumes:
                inside = detection.plumes.labels == plume.plume_id
                if case.ppm_m[inside].max() > TRUTH_PPM_M:
                    true, by_sas = (
                        emission.integrated_mass(float(each[inside].sum()), PIXEL_M**2)
                        for each in (case.ppm_m, product.values)
                    )
                    masses = np.array([plume.ime_kg, plume.ime_sd_kg, by_sas], float)
                    found.append([*masses / true, case.ppm_m.max()])
        ratio, sd, by_sas, peak = np.array(found).T
        rows = [
            [name, chosen.sum(), *np.percentile(ratio[chosen], [50, 16, 84])]
            + [f"{np.mean(np.abs(ratio - 1)[chosen] < each * sd[chosen]):.0%}" for each in (1, 2)]
            + [np.median(by_sas[chosen])]
            for name, chosen in (
                ("All", peak > 0),
                ("Peak under 10,000", peak < 1e4),
                ("Over 10,000", peak >= 1e4),
            )
        ]
        header = "", "Plumes", "Median", "16th percentile", "84th", "Within 1σ (68 %)", "Within 2σ (95 %)"
        table("Recovered over injected mass", [*header, "Mag1c-SAS median"], rows)

    def confidence(self) -> None:
        """Decoys are methane's spectrum moved or turned over: gases that no scene holds."""
        best = []
        for case, shift, sign in itertools.product(self.free, range(-60, 61, 15), (1, -1)):
            radiance = Radiance(case.scene, RetrievalSettings())
            moved = Absorption.of_methane(radiance.bands.centres_nm + shift, radiance.bands.fwhm_nm)
            radiance.absorption = Absorption.of_target(sign * 1e5 * moved.slope)
            (findings,) = searches(radiance, [{"min_confidence": 0.01}])
            best.append(max((each.confidence for each in findings), default=0))
        listed = [
            (each.confidence, case.ppm_m[each.region.window][each.region.inside].mean() > TRUTH_PPM_M / 4)
            for case in self.cases
            for findings in searches(Radiance(case.scene, RetrievalSettings()), [{"min_confidence": 0.2}])
            for each in findings
        ]
        confidence, is_real = np.array(listed).T
        rows = []
        for low, high in zip((0.2, 0.5, 0.9, 0.99), (0.5, 0.9, 0.99, 1)):
            within = (confidence > low) & (confidence <= high)
            share = f"{np.mean(np.array(best) > low):.0%}"
            rows.append([low, f"{1 - low:.0%}", share, f"{is_real[within].sum():.0f} of {within.sum()}"])
        header = "Confidence", "False alarms claimed", f"Seen in {len(best)} plume-free searches"
        table("Confidence", [*header, "Real, of candidates from here to the next row"], rows)

    def library(self) -> None:
        rows: list[list] = []
        for sensor, shape, cloudy in (
            ("emit", (1280, 1242), True),
            ("emit", (1280, 1242), False),
            ("enmap", (512, 512), True),
            ("prisma", (512, 512), False),
            ("aviris-ng", (512, 512), True),
        ):
            centres, widths = sensor_bands(sensor)
            # Only the bands that `detect` reads, to save time and memory.
            whole = ArrayScene(
                np.ones((len(centres), 200, 200), "f4").cumsum(axis=1), Bands(centres, widths, centres > 0)
            )
            pair = retrieval_bands(whole, RetrievalSettings())[1:3]
            cube = library_scene(*pair, shape, self.seed + len(rows), aside=True, cloudy=cloudy)
            scene = ArrayScene(cube, Bands(*pair, pair[0] > 0), acquisition=Acquisition(radiance_scale=1.0))
            false, ppm_m = len(detected(scene).plumes), np.zeros(shape, np.float32)
            for number, (top, left) in enumerate(itertools.product((20, 180, 340), repeat=2)):
                window, random = np.s_[top : top + 100, left : left + 100], np.random.default_rng(number)
                gas = SHAPES[number % len(SHAPES)]((100, 100), random)
                ppm_m[window] = gas * random.uniform(*PEAKS_PPM_M) / gas.max()
                cube[:, window[0], window[1]] = inject_plume(
                    cube[:, window[0], window[1]], *pair, ppm_m[window]
                )
            detection = detected(scene)
            mask = detection.mask.values == 1
            score = f1(counts([Case(sensor, "", scene, ppm_m)], [mask]))
            mass = float(detection.retrieval.values[mask].sum() / ppm_m[mask].sum())
            rows.append(
                [sensor, f"{shape[0]} × {shape[1]}", "cloud" if cloudy else "clear", false, score, mass]
            )
        header = (
            "Bands like",
            "Pixels",
            "Sky",
            "False plumes when plume-free",
            "F1, nine plumes",
            "Mass ratio",
        )
        table("Simulated scenes of measured surfaces", header, rows)
        roofed = [
            ArrayScene(
                with_roofs(scene.read(range(len(scene.bands))), scene.bands.centres_nm, seed, aside=True),
                scene.bands,
            )
            for scene in (case.scene for case in self.free)
            for seed in range(10)
        ]
        false = sum(len(detected(each).plumes) for each in roofed)
        print(f"\nFalse plumes in {len(roofed)} real scenes with measured roofs and roads put in: {false}")

    def real(self) -> None:
        rows = []
        tiles = sorted(each for each in (self.data / "starcop").iterdir() if each.is_dir())
        for path in (
            *tiles,
            self.data / "emit/emit_radiance_crop",
            self.data / "backgrounds/indian-pines.hdr",
        ):
            with open_scene(path) as scene:
                plumes = detected(scene).plumes
            row = [path.name.split("_r")[0] if path in tiles else path.stem, len(plumes), "-", "-"]
            label = (
                read_layer(path / "labelbinary.tif", zero_is_data=True).values > 0 if path in tiles else None
            )
            if label is not None and label.any():
                row[2:] = len(set(plumes.labels[label]) - {0}), f"{np.mean(plumes.labels[label] > 0):.0%}"
            rows.append(row)
        table("Real scenes as they are", ["Scene", "Plumes", "On a labelled plume", "Label covered"], rows)


def main() -> None:
    default = os.environ.get("PLUMESCOUT_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"Any of {', '.join(TABLES)}; all by default."
    )
    parser.add_argument("--data", type=Path, default=Path(default), help="The folder of real test data.")
    parser.add_argument("--plumes", type=int, default=18, help="Plumes per background.")
    parser.add_argument("--design", action="store_true", help="Score the scenes of the design instead.")
    parser.add_argument("--seed", type=int, default=2025)
    arguments = parser.parse_args()
    if not set(arguments.tables) <= set(TABLES):
        parser.error(f"choose tables from {', '.join(TABLES)}")
    if not (arguments.data / "full-spectrum").is_dir():
        parser.error(f"{arguments.data} has no full-spectrum folder; give --data")
    warnings.simplefilter("ignore", PlumeScoutWarning)
    study = Study(arguments.data, DESIGN if arguments.design else SET_ASIDE, arguments.plumes, arguments.seed)
    for name in arguments.tables or TABLES:
        getattr(study, name)()


if __name__ == "__main__":
    main()
