"""Build a labelled data set for `plumescout evaluate` by injecting simulated plumes into real scenes.

Each background gives one tile as it is, and several with a plume. Backgrounds differ tenfold in noise, so
both the plume and its label are set by the noise σ of the background's matched filter: the peak is
between 5 and 40 σ, and the label is where the true enhancement is above 1 σ.
"""

from __future__ import annotations

import argparse
import sys
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from plumescout.core.errors import InputError, PlumeScoutError
from plumescout.core.noise import noise_level
from plumescout.core.simulation import inject_plume, simulate_plume
from plumescout.formats.dataset import LABEL, SCENE
from plumescout.formats.layer import PPM_M, Layer, LayerInfo, mask_values
from plumescout.formats.opening import open_scene
from plumescout.formats.outputs import staged
from plumescout.formats.raster.cube_io import write_cube
from plumescout.formats.raster.layer_io import raster_suffix, write_layer
from plumescout.formats.text.spreadsheet import write_table
from plumescout.pipeline.enhance.job import enhance
from plumescout.pipeline.enhance.settings import FilterSettings

PEAK_SIGMAS = 5, 40
HIGHEST_PEAK_PPM_M = 40_000
#: As a share of the tile's shorter side.
LENGTH = 0.15, 0.7
LARGEST_CUBE = 2**26


def write_tiles(background: Path, folder: Path, plumes: int, seed: int) -> Iterator[dict]:
    """Write a background's tiles, and yield their rows of test.csv."""
    with open_scene(background) as scene:
        grid, bands, suffix = scene.grid, scene.bands, raster_suffix()
        if len(bands) * grid.rows * grid.cols > LARGEST_CUBE:
            raise InputError(f"{background.name} is too large for a tile. Clip it to about 512×512 pixels.")
        product = enhance(scene, FilterSettings(method="mf", sensor_geometry=scene.in_sensor_geometry))
        cube, sigma = scene.read(range(len(bands))), noise_level(product.values)
        acquisition, detectors = replace(scene.acquisition, simulated=True), scene.detectors()
    # Seeded by name, so that a background's tiles do not depend on which others are given.
    random = np.random.default_rng([seed, zlib.crc32(background.stem.encode())])
    for number in range(plumes + 1):
        peak = min(sigma * np.exp(random.uniform(*np.log(PEAK_SIGMAS))), HIGHEST_PEAK_PPM_M) * (number > 0)
        truth = simulate_plume(
            grid.shape,
            seed=int(random.integers(2**31)),
            peak_ppm_m=peak,
            pixel_size_m=5.0,
            length_m=5.0 * min(grid.shape) * random.uniform(*LENGTH),
        )
        injected = inject_plume(cube, bands.centres_nm, bands.fwhm_nm, truth)
        label = mask_values(truth > sigma, np.isfinite(cube).any(axis=0))
        tile = folder / f"{background.stem}-{number}"
        rows_of = lambda rows, values=injected: values[:, rows]  # noqa: E731
        write_cube(tile / f"{SCENE}{suffix}", rows_of, grid, bands, acquisition, None, detectors)
        write_layer(tile / f"{LABEL}{suffix}", Layer(label, grid, LayerInfo("mask", "1", acquisition)))
        write_layer(tile / f"truth{suffix}", Layer(truth, grid, LayerInfo("truth", PPM_M, acquisition)))
        yield {
            "id": tile.name,
            "name": background.stem,
            "has_plume": bool((label == 1).any()),
            "peak_ppm_m": round(peak),
            "noise_ppm_m": round(sigma),
            "label_pixels": int((label == 1).sum()),
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("backgrounds", metavar="SCENE", nargs="+", type=Path, help="Radiance with no plume.")
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, required=True)
    parser.add_argument("--plumes", metavar="N", type=int, default=6, help="Per background. Default: 6.")
    parser.add_argument("--seed", metavar="N", type=int, default=0)
    arguments = parser.parse_args()
    if min(arguments.plumes, arguments.seed) < 0:
        parser.error("--plumes and --seed cannot be negative")
    try:
        with staged() as outputs:
            rows = [
                row
                for background in arguments.backgrounds
                for row in write_tiles(background, arguments.output, arguments.plumes, arguments.seed)
            ]
            write_table(outputs.stage(arguments.output / "test.csv"), list(rows[0]), rows)
    except PlumeScoutError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"Wrote {len(rows)} tiles to {arguments.output}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
