"""What is timed. Preparing a case loads its input; calling the result is the timed work."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ...core import morphological_mask, select_bands
from ...core.bands import STRATEGIES
from ...core.filters.methods import METHODS
from ...core.network.card import NetworkCard
from ...core.network.inference import sigmoid
from ...pipeline import timing_tile
from ...pipeline.detect.job import detect_scene
from ...pipeline.detect.settings import DetectSettings
from ...pipeline.segment.job import load_network
from ...pipeline.segment.settings import MORPHOLOGY, SEGMENTERS, SegmentSettings

STAGES = ("selection", "filter", "segmentation", "chain", "detect")
_PRODUCT = "mag1c-sas"


class Case(NamedTuple):
    stage: str
    #: A band strategy or a filter.
    method: str = ""
    #: A segmenter's name, or the path of a model.
    segmenter: str = ""
    bands: int | None = None


def plan(
    stages: list[str], methods: list[str], segmenters: list[str], counts: list[int], chain_counts: list[int]
) -> list[Case]:
    cases = [Case("selection", strategy, bands=count) for strategy in STRATEGIES for count in counts]
    cases += [Case("filter", method, bands=count) for method in methods for count in counts]
    cases += [Case("segmentation", segmenter=segmenter) for segmenter in segmenters]
    cases += [
        Case("chain", method, segmenter, count)
        for method in methods
        for segmenter in segmenters
        for count in chain_counts
    ]
    return [case for case in [*cases, Case("detect")] if case.stage in stages]


def product_path(tile: Path) -> Path:
    """Where the untimed stage "product" leaves the segmenters' input."""
    return tile.with_name("product.npy")


def prepare(case: Case, tile: Path, threads: int) -> Callable[[], object]:
    if case.stage == "detect":
        return partial(detect_scene, tile, tile.with_name("detect"), DetectSettings(threads=threads))
    if case.stage == "segmentation":
        return partial(_segmenter(case.segmenter, _PRODUCT, tile, threads), np.load(product_path(tile)))
    spectrum = timing_tile.read_spectrum(tile)
    count = case.bands or min(30, len(spectrum.indices))
    select = partial(
        select_bands,
        spectrum.centres_nm,
        spectrum.target,
        count,
        case.method if case.stage == "selection" else "variance-increase",
        candidates=timing_tile.candidates_for(spectrum, count),
    )
    if case.stage == "selection":
        return select
    method = case.method or _PRODUCT
    segment = _segmenter(case.segmenter, method, tile, threads) if case.segmenter else None
    cube = timing_tile.read_cube(tile, spectrum.indices[select()])
    enhance = partial(METHODS[method].function, cube, threads=threads)
    target = spectrum.target[select()]
    if case.stage == "product":
        return partial(np.save, product_path(tile), enhance(target))
    if segment is None:
        return partial(enhance, target)
    return lambda: segment(enhance(spectrum.target[select()]))


def _segmenter(name: str, method: str, tile: Path, threads: int) -> Callable[[np.ndarray], np.ndarray]:
    chosen = {"segmenter": name} if name in SEGMENTERS else {"model": name}
    network = None if name == MORPHOLOGY else load_network(SegmentSettings(threads=threads).changed(**chosen))
    if network is None:
        return partial(morphological_mask, kind=method)
    rgb, card = timing_tile.read_colours(tile), network.card or NetworkCard()
    return lambda product: sigmoid(network.logits(rgb, product, card=card, kind=method)) > card.threshold
