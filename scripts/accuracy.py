"""Print the tables of docs/accuracy.md.

Usage: python scripts/accuracy.py [--data FOLDER] [--plumes N] [--seed N] [TABLE ...]
"""

from __future__ import annotations

import argparse
import itertools
import os
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from unittest import mock

import numpy as np
from accuracy_cases import BACKGROUNDS, FREE, TRUTH_PPM_M, Case, counts, f1, injected, real_cases, table
from plume_shapes import SHAPES

from plumescout.core import emission, morphological_mask
from plumescout.core.detection import Absorption, Finding, Significance, background, find_plumes, painted
from plumescout.core.errors import PlumeScoutError, PlumeScoutWarning
from plumescout.core.simulation import inject_plume, sensor_bands, simulate_plume, simulate_scene
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.scene import Acquisition, Bands, Scene
from plumescout.pipeline.detect.job import Detection, detect
from plumescout.pipeline.detect.settings import DetectSettings
from plumescout.pipeline.enhance.job import enhance
from plumescout.pipeline.enhance.retrieval import Radiance, RetrievalSettings
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.segment.job import load_network, segment
from plumescout.pipeline.segment.settings import SegmentSettings

TABLES = "pipelines", "breakdown", "held_out", "mass", "confidence", "limit", "simulated", "real"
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
    def __init__(self, data: Path, plumes: int, seed: int) -> None:
        self.data, self.seed = data, seed
        self.cases = list(real_cases(data, plumes, seed))
        self.free = [case for case in self.cases if case.shape == FREE]

    @cached_property
    def detections(self) -> list[Detection]:
        return [detected(case.scene) for case in self.cases]

    @cached_property
    def counted(self) -> np.ndarray:
        return counts(self.cases, (each.mask.values == 1 for each in self.detections))

    def products(self, **settings: object) -> list:
        return [enhance(case.scene, FilterSettings().changed(**settings)) for case in self.cases]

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

    def breakdown(self) -> None:
        for field, names in (("background", BACKGROUNDS), ("shape", [each.__name__ for each in SHAPES])):
            scores = [
                f1(self.counted[[getattr(case, field) == name for case in self.cases]]) for name in names
            ]
            table(f"`detect` by {field}", ["", *names], [["F1", *scores]])

    def held_out(self) -> None:
        """Choose the four settings that matter most on five backgrounds, and score them on the sixth."""
        options = [
            {"min_confidence": confidence, "edge_ppm_m": edge}
            for confidence, edge in itertools.product((0.7, 0.9, 0.97), (700, None, 1400))
        ]
        tried = []
        for classes, weight in itertools.product((1, 3), (0, 16)):
            with mock.patch.multiple(background, CLASSES=classes, PATCH_WEIGHT=weight):
                masks = [
                    [painted(each, case.ppm_m.shape) > 0 for each in searches(radiance, options)]
                    for case in self.cases
                    for radiance in [Radiance(case.scene, RetrievalSettings())]
                ]
            tried += [
                (classes, weight, each, counts(self.cases, found))
                for each, found in zip(options, zip(*masks))
            ]
        held = []
        for name in BACKGROUNDS:
            is_held = np.array([case.background == name for case in self.cases])
            held.append(max((each[-1] for each in tried), key=lambda each: f1(each[~is_held]))[is_held])
        rows = [self._row(f"Best of {len(tried)} on the other five backgrounds", "", np.concatenate(held))]
        rows += [
            self._row(f"Brightness classes {classes}, patch weight {weight}", "", counted)
            for classes, weight, each, counted in tried
            if each == {"min_confidence": 0.9, "edge_ppm_m": None}
        ]
        rows.append(self._row(f"Worst of the {len(tried)}", "", min((each[-1] for each in tried), key=f1)))
        header = "Settings", "F1", "Precision", "Recall", "False plumes per plume-free scene"
        table("Leaving each background out", header, [[row[0], *row[2:]] for row in rows])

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

    def limit(self) -> None:
        random = np.random.default_rng(self.seed)
        found: dict[float, list] = {0.5: [], 1.0: [], 2.0: []}
        for case in self.free:
            free = detected(case.scene)
            if free.limit is None:
                raise SystemExit(f"{case.background} has no detection limit.")
            places = np.argwhere(free.mask.valid[8:-8, 8:-8]) + 8
            for centre, factor in itertools.product(random.choice(places, 6), found):
                distance = np.hypot(*(np.indices(case.ppm_m.shape) - centre[:, None, None]))
                disc = np.pi * distance**2 < free.limit.pixels
                scene = injected(case, "disc", disc * factor * free.limit.ppm_m).scene
                found[factor].append(np.any(detected(scene).mask.values[disc] == 1))
        header = ["Disc, over the stated limit", *(f"× {each:g}" for each in found)]
        table("Detection limit", header, [["Found", *(f"{np.mean(each):.0%}" for each in found.values())]])

    def simulated(self) -> None:
        rows = []
        for sensor, cover, shape, pixel_m, seed in (
            ("aviris-ng", "urban", (512, 512), 5, self.seed),
            ("aviris-ng", "mixed", (2000, 600), 5, self.seed),
            ("emit", "desert", (1280, 1242), 60, self.seed),
            ("enmap", "farmland", (512, 512), 30, self.seed),
            ("prisma", "coast", (512, 512), 30, self.seed),
            # The worst ground that we know: roofs that mimic methane, and no band below 2122 nm.
            ("starcop-72", "mixed", (512, 512), 5, 0),
        ):
            centres, widths = sensor_bands(sensor)
            used = (centres > 2000) & (centres < 2450)
            bands = Bands(centres[used], widths[used], used[used])
            pair = bands.centres_nm, bands.fwhm_nm
            cube = simulate_scene(*pair, shape, seed=seed, land_cover=cover, pixel_size_m=pixel_m)
            scene = ArrayScene(cube, bands, acquisition=Acquisition(radiance_scale=1.0))
            false, ppm_m = len(detected(scene).plumes), np.zeros(shape, np.float32)
            for number, (top, left) in enumerate(itertools.product((40, 290), repeat=2)):
                rows_, cols = slice(top, top + 160), slice(left, left + 160)
                ppm_m[rows_, cols] = simulate_plume(
                    (160, 160), seed=self.seed + number, peak_ppm_m=4000 * (number + 1)
                )
                cube[:, rows_, cols] = inject_plume(cube[:, rows_, cols], *pair, ppm_m[rows_, cols])
            detection = detected(scene)
            mask = detection.mask.values == 1
            score = f1(counts([Case(cover, "", scene, ppm_m)], [mask]))
            mass = float(detection.retrieval.values[mask].sum() / ppm_m[mask].sum())
            rows.append([f"{sensor} bands, {cover}", f"{shape[0]} × {shape[1]}", false, score, mass])
        header = "Scene", "Pixels", "False plumes when plume-free", "F1 with four plumes", "Mass ratio"
        table("Simulated scenes, with detector stripes and smile", header, rows)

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
    parser.add_argument("--seed", type=int, default=2025)
    arguments = parser.parse_args()
    if not set(arguments.tables) <= set(TABLES):
        parser.error(f"choose tables from {', '.join(TABLES)}")
    if not (arguments.data / "backgrounds").is_dir():
        parser.error(f"{arguments.data} has no backgrounds folder; give --data")
    warnings.simplefilter("ignore", PlumeScoutWarning)
    study = Study(arguments.data, arguments.plumes, arguments.seed)
    for name in arguments.tables or TABLES:
        getattr(study, name)()


if __name__ == "__main__":
    main()
