"""Score pipelines over a labelled data set, one tile in memory at a time."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.metrics import Evaluation
from ...core.network.inference import Network
from ...core.noise import measure_noise
from ...formats.dataset import Tile, list_tiles
from ...formats.layer import MASK_PLUME, Layer
from ...formats.opening import open_scene
from ...formats.raster.layer_io import read_mask
from ...formats.scene import Scene
from ..detect.job import detect
from ..enhance.job import enhance
from ..evaluate import check_same_grid
from ..inputs.colours import scene_footprint
from ..inputs.maps import read_product
from ..provenance import provenance
from ..segment.job import load_network, segment
from ..segment.settings import SegmentSettings
from .files import check_sweep_output, write_sweep
from .plan import DETECT, PROVIDED, Product, Segmenter, SweepSettings, detecting, filtering, plan
from .results import Row, Run, Sweep


def evaluate_dataset(dataset: str | Path, output: str | Path | None, settings: SweepSettings) -> Sweep:
    """Score every pipeline that the settings name. `output` is a folder for the tables and plots."""
    tiles, pipelines = list_tiles(dataset, settings.split), plan(settings)
    if output:
        check_sweep_output(Path(output))
    # A bad model or a missing file should stop the sweep now, not hours in.
    for run in {run for segmenters in pipelines.values() for each in segmenters for run in each.runs}:
        load_network(run)
    for tile in tiles if Product(PROVIDED) in pipelines else ():
        if tile.product_path is None:
            raise InputError(f"The tile {tile.name} has no mag1c.tif. Leave '{PROVIDED}' out of --methods.")
    rows: list[Row] = []
    with feedback.recorded_warnings() as warnings:
        for index, (product, segmenters) in enumerate(pipelines.items()):
            title = " ".join(str(each) for each in product if each)
            with feedback.stage(index / len(pipelines), (index + 1) / len(pipelines), f"Scoring {title}"):
                rows += _score(product, segmenters, tiles, settings)
    names = [tile.name for tile in tiles]
    sweep = Sweep(rows, provenance("evaluate", settings, tiles=names, warnings=warnings))
    if output:
        write_sweep(Path(output), sweep)
    return sweep


def _score(
    product: Product, segmenters: Sequence[Segmenter], tiles: Sequence[Tile], settings: SweepSettings
) -> list[Row]:
    def new_run(model: str | None = None) -> Run:
        return Run(model, Evaluation(alarm_pixels=settings.alarm_pixels))

    rows = [Row(product, each.name, [new_run(run.model) for run in each.runs]) for each in segmenters]
    rows = rows or [Row(product, None, [new_run()])]
    steps = [(run, load_network(run, keep_buffers=False)) for each in segmenters for run in each.runs]
    runs = [run for row in rows for run in row.runs]
    for index, tile in enumerate(tiles):
        stage = feedback.stage(index / len(tiles), (index + 1) / len(tiles))
        try:
            with stage, open_scene(tile.scene_path, settings.wavelengths) as scene:
                _score_tile(tile, scene, product, steps, runs, settings)
        except InputError as error:
            raise InputError(f"Tile {tile.name}, {product.method}: {error}") from error
    return rows


def _score_tile(
    tile: Tile,
    scene: Scene,
    product: Product,
    steps: Sequence[tuple[SegmentSettings, Network | None]],
    runs: Sequence[Run],
    settings: SweepSettings,
) -> None:
    label = read_mask(tile.label_path)
    check_same_grid(scene.grid, label.grid, "The scene", tile.label_path.name)
    # Every pipeline is judged on the same pixels: a plume that one screens out is a plume that it missed.
    valid = label.valid & scene_footprint(scene, scene.grid)
    if not valid.any():
        feedback.warn(f"The tile {tile.name} has no valid pixel, and is left out.")
        return

    def count(run: Run, mask: Layer, score: np.ndarray) -> None:
        run.evaluation.add(mask.values == MASK_PLUME, label.values, score=score, valid=valid)

    start = time.perf_counter()
    with feedback.stage(0, 0.7):
        enhancement, mask = _make_product(tile, scene, product, settings)
    seconds = time.perf_counter() - start
    for run in runs:
        run.filter_seconds.append(seconds)
        run.band_counts.append(len(enhancement.info.provenance.get("bands_nm", ())))
    if mask:
        count(runs[0], mask, measure_noise(enhancement.values).score(enhancement.values))
    for index, (run, (options, network)) in enumerate(zip(runs, steps)):
        start = time.perf_counter()
        with feedback.stage(0.7 + 0.3 * index / len(steps), 0.7 + 0.3 * (index + 1) / len(steps)):
            result = segment(enhancement, options, scene, network)
        run.segment_seconds.append(time.perf_counter() - start)
        run.thresholds.append(result.threshold)
        # AUPRC ranks by what the threshold was set on, so that it means the same in every tile.
        score = (result.probability or enhancement).values
        count(run, result.mask, result.noise.score(score) if result.noise else score)


def _make_product(
    tile: Tile, scene: Scene, product: Product, settings: SweepSettings
) -> tuple[Layer, Layer | None]:
    """The enhancement, and the mask too if the method makes its own."""
    if product.method == PROVIDED and tile.product_path:
        return read_product(tile.product_path, scene, kind="mag1c"), None
    if product.method != DETECT:
        return enhance(scene, filtering(settings, product)), None
    detection = detect(scene, detecting(settings, product, scene), pictures=False)
    return detection.enhancement, detection.mask
