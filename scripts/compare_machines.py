"""Check that two machines give the same values: `write FOLDER` on one, `check FOLDER` on the other."""

from __future__ import annotations

import platform
import sys
from pathlib import Path

import numpy as np

from plumescout.core.filters.methods import METHODS
from plumescout.core.runtime.blas import describe_blas
from plumescout.formats.opening import open_scene
from plumescout.native import in_use
from plumescout.pipeline.detect.job import detect
from plumescout.pipeline.enhance.job import enhance
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.timing_tile import write_simulated

# Just large enough for the float32 paths.
SHAPE = (256, 200)


def results(path: Path) -> dict[str, np.ndarray]:
    with open_scene(path) as scene:
        found = {name: enhance(scene, FilterSettings(method=name, bands=24)).values for name in METHODS}
        detection = detect(scene, pictures=False)
    return {**found, "retrieval": detection.enhancement.values, "mask": detection.mask.values.astype(float)}


def main(action: str, folder: Path) -> bool:
    scene, saved = folder / "scene.img", folder / "results.npz"
    if action == "write":
        write_simulated(scene, SHAPE)
        np.savez(saved, **results(scene))  # type: ignore[arg-type, unused-ignore]
        return True
    print(f"{platform.machine()}, numpy {np.__version__}, {describe_blas()}; kernels: {in_use()}")
    expected, agreed = np.load(saved), []
    for name, values in results(scene).items():
        error, spread = np.abs(values - expected[name]), expected[name].std()
        limit = min(0.01 * spread, 1) if name.startswith("mag1c") else 0.01 * spread
        agreed.append(spread > 0 and np.mean(error <= limit) >= 0.9999)
        verdict = "agrees" if agreed[-1] else "DIFFERS"
        print(f"{name:11} {verdict}: largest difference {error.max() / spread:.1e} standard deviations")
    return all(agreed)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], Path(sys.argv[2])))
