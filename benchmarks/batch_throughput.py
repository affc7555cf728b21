"""Scenes per hour of `plumescout batch`, on simulated ENVI scenes of EMIT's size."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from plumescout.core.simulation import SimulatedCube, inject_plume, sensor_bands, simulate_plume
from plumescout.formats.geo.grid import Grid
from plumescout.formats.raster.cube_io import write_cube
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.batch.runners import default_workers

PIXEL_SIZE_M = 60.0


def write_scene(path: Path, shape: tuple[int, int]) -> None:
    centres, fwhm = sensor_bands("EMIT")
    cube = SimulatedCube(centres, fwhm, shape, seed=0, pixel_size_m=PIXEL_SIZE_M)
    plume = partial(simulate_plume, shape, peak_ppm_m=5000, pixel_size_m=PIXEL_SIZE_M, length_m=3000)
    plumes = np.sum([plume(seed=seed) for seed in range(3)], axis=0)
    write_cube(
        path,
        lambda rows: inject_plume(cube.read(rows), centres, fwhm, plumes[rows]),
        Grid(*shape, (500_000, PIXEL_SIZE_M, 0, 3_500_000, 0, -PIXEL_SIZE_M), epsg=32613),
        Bands(centres, fwhm, np.ones(len(centres), bool)),
        Acquisition("EMIT", radiance_scale=1.0, simulated=True),
        {},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=8)
    parser.add_argument("--size", type=int, nargs=2, default=(1280, 1242), metavar=("ROWS", "COLS"))
    parser.add_argument("--workers", type=int, default=default_workers())
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        scenes, results = Path(scratch, "scenes"), Path(scratch, "results")
        write_scene(scenes / "0.img", tuple(arguments.size))
        # Links spare the disk, and the system's cache spares the reading: this measures the processor.
        for index in range(1, arguments.scenes):
            for suffix in (".img", ".hdr"):
                os.link(scenes / f"0{suffix}", scenes / f"{index}{suffix}")
        command = [sys.executable, "-m", "plumescout.pi_runner", "batch", str(scenes), "-o", str(results)]
        start = time.perf_counter()
        subprocess.run([*command, "--workers", str(arguments.workers)], check=True)
        seconds = time.perf_counter() - start
        megabytes = sum(path.stat().st_size for path in results.rglob("*")) / 1e6
    print(
        f"{3600 * arguments.scenes / seconds:.0f} scenes per hour with {arguments.workers} workers "
        f"({seconds:.1f} s for {arguments.scenes}); {megabytes / arguments.scenes:.1f} MB of results a scene."
    )


if __name__ == "__main__":
    main()
