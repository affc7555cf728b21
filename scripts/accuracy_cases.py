"""The scenes that scripts/accuracy.py scores, and how it counts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from plume_shapes import SHAPES

from plumescout.core.bands import rgb_bands
from plumescout.core.plumes.shapes import label_plumes
from plumescout.core.simulation import inject_plume
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.opening import open_scene
from plumescout.formats.scene import Bands

#: No choice in the detector was made on the first three.
SET_ASIDE = "airport-1", "beach-2", "urban-4"
DESIGN = "airport-2", "beach-3", "urban-1", "urban-2"
TRUTH_PPM_M = 1000
PEAKS_PPM_M = 2500, 14000
FREE = "plume-free"


class Case(NamedTuple):
    background: str
    shape: str
    scene: ArrayScene
    ppm_m: np.ndarray


def injected(case: Case, shape: str, ppm_m: np.ndarray) -> Case:
    bands = case.scene.bands
    cube = inject_plume(case.scene.read(range(len(bands))), bands.centres_nm, bands.fwhm_nm, ppm_m)
    return Case(case.background, shape, ArrayScene(cube, bands), ppm_m)


def real_cases(data: Path, names: Sequence[str], plumes: int, seed: int) -> Iterator[Case]:
    """Each real background as it is, then with each of `plumes` plumes."""
    for number, name in enumerate(names):
        with open_scene(data / "full-spectrum" / f"{name}.hdr") as scene:
            cube = np.ascontiguousarray(scene.read(range(len(scene.bands))))
        free = Case(name, FREE, ArrayScene(cube, scene.bands), np.zeros(scene.grid.shape, np.float32))
        yield free
        for plume in range(plumes):
            random, draw = np.random.default_rng([seed, number, plume]), SHAPES[plume % len(SHAPES)]
            ppm_m = draw(scene.grid.shape, random)
            ppm_m *= random.uniform(*PEAKS_PPM_M) / ppm_m.max()
            yield injected(free, draw.__name__, ppm_m.astype(np.float32))


def colour_and_swir(case: Case) -> Case:
    bands = case.scene.bands
    kept = [*(rgb_bands(bands.centres_nm) or []), *np.flatnonzero(bands.centres_nm > 2000).tolist()]
    fewer = Bands(bands.centres_nm[kept], bands.fwhm_nm[kept], bands.good[kept])
    return case._replace(scene=ArrayScene(case.scene.read(kept), fewer))


def views(scene: ArrayScene) -> Iterator[ArrayScene]:
    """Whole, transposed, and cropped from two corners."""
    cube = scene.read(range(len(scene.bands)))
    for view in cube, cube.transpose(0, 2, 1), cube[:, :-15, :-10], cube[:, 10:, 15:]:
        yield ArrayScene(np.ascontiguousarray(view), scene.bands)


def counts(cases: Sequence[Case], masks: Iterable[np.ndarray]) -> np.ndarray:
    """Per case: pixels rightly marked, marked and true, and plumes marked if there is none."""
    rows = []
    for case, mask in zip(cases, masks):
        truth = case.ppm_m > TRUTH_PPM_M
        false = label_plumes(mask).max() if case.shape == FREE else 0
        rows.append([np.sum(mask & truth), mask.sum(), truth.sum(), false])
    return np.array(rows)


def f1(counted: np.ndarray) -> float:
    hits, marked, true, _ = counted.sum(axis=0)
    return float(2 * hits / max(marked + true, 1))


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(f"{each:.2f}" if isinstance(each, float) else str(each) for each in row), "|")
    print(end="", flush=True)
