"""Score a network beside morphology and the published LinkNet, and print the model card's tables."""

from __future__ import annotations

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from plumescout.core.bands import RGB_NM
from plumescout.core.errors import InputError
from plumescout.core.feedback import listening
from plumescout.core.metrics import Evaluation
from plumescout.core.morphology import morphological_mask
from plumescout.core.network.card import NetworkCard
from plumescout.core.network.inference import Network
from plumescout.core.noise import measure_noise
from plumescout.core.published import published_linknet
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.dataset import Tile, list_tiles
from plumescout.formats.layer import Layer
from plumescout.formats.opening import open_scene
from plumescout.formats.scene import Bands
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.inputs.maps import read_product
from plumescout.pipeline.segment.job import segment
from plumescout.pipeline.segment.settings import SegmentSettings

from .command import Collector, run_command
from .examples import TEST, Example, ExampleStore
from .labelled import tile_example

#: Morphology's thresholds, in standard deviations of each product's noise.
_SIGMAS = np.round(np.geomspace(0.05, 12, 36), 2).tolist()
_PROBABILITIES = (np.arange(1, 20) / 20).tolist()
_ALARM_PIXELS = 10
_TIMED_RUNS = 30

#: A segmenter's pooled scores at each threshold tried.
Sweep = dict[float, Evaluation]


def _probability(example: Example, product: Layer, network: Network, use_rgb: bool = True) -> np.ndarray:
    """The network's output by the path that users' rasters take."""
    scene = None
    if use_rgb and example.rgb is not None:
        bands = Bands(np.array(RGB_NM), np.full(3, 10.0), np.ones(3, bool))
        scene = ArrayScene(example.rgb, bands, product.grid, product.info.acquisition)
    # The published network warns of every scene that is not from its own sensor.
    with listening(Collector()):
        result = segment(product, SegmentSettings(model=str(network.path)), scene, network)
    return (result.probability or result.mask).values


def f1_on(examples: Iterable[Example], model: Path, threads: int) -> float:
    """A model's pooled F1 over every product of the examples."""
    network, evaluation = Network(model, threads=threads), Evaluation()
    for example in examples:
        for product in example.products:
            found = _probability(example, product, network) > _threshold(network)
            evaluation.add(found, example.label, valid=product.valid)
    return evaluation.scores().f1


def compare(
    examples: Iterable[Example], ours: Network, theirs: Network
) -> dict[tuple[str, str], dict[str, Sweep]]:
    """For each kind of ground and product, each segmenter's sweep."""
    evaluation = partial(Evaluation, alarm_pixels=_ALARM_PIXELS)
    groups: dict = defaultdict(lambda: defaultdict(lambda: defaultdict(evaluation)))
    for example in examples:
        for product in example.products:
            sweeps, valid = groups[example.ground, product.info.kind], product.valid
            for name, threshold, found in _masks(example, product, ours, theirs):
                sweeps[name][threshold].add(found, example.label, valid=valid)
    return groups


def _masks(
    example: Example, product: Layer, ours: Network, theirs: Network
) -> Iterator[tuple[str, float, np.ndarray]]:
    threshold = _threshold(ours)
    yield "ours", threshold, _probability(example, product, ours) > threshold
    if ours.card and ours.card.rgb_optional:
        yield "ours, no RGB", threshold, _probability(example, product, ours, use_rgb=False) > threshold
    noise = measure_noise(product.values, product.info.kind)
    for sigmas in _SIGMAS:
        yield "morphology, best σ", sigmas, morphological_mask(product.values, noise.value_at(sigmas))
    # It was trained on Mag1c-SAS; the other forms of Mag1c are in the same units.
    if str(product.info.kind).startswith("mag1c") and example.rgb is not None:
        probability = _probability(example, product, theirs)
        yield "published", 0.5, probability > 0.5
        for threshold in _PROBABILITIES:
            yield "published, best", threshold, probability > threshold


def _threshold(network: Network) -> float:
    return (network.card or NetworkCard()).threshold


def _best(sweep: Sweep) -> tuple[float, Evaluation]:
    return max(sweep.items(), key=lambda item: np.nan_to_num(item[1].scores().f1))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows))


def _percent(share: float) -> str:
    return "-" if np.isnan(share) else f"{100 * share:.1f}"


def summary_table(groups: dict[tuple[str, str], dict[str, Sweep]]) -> str:
    """F1 alone, a row for each ground and product."""
    names = list(dict.fromkeys(name for sweeps in groups.values() for name in sweeps))
    rows = []
    for (ground, kind), sweeps in groups.items():
        best = {name: _best(sweep)[1].scores() for name, sweep in sweeps.items()}
        scores = [_percent(best[name].f1) if name in best else "-" for name in names]
        rows.append([ground, kind, best["ours"].tiles, *scores])
    return _table(["Ground", "Product", "Scenes", *names], rows)


def detail_table(groups: dict[tuple[str, str], dict[str, Sweep]]) -> str:
    header = ["Ground", "Product", "Segmenter", "Threshold", "Precision", "Recall", "F1"]
    rows = []
    for (ground, kind), sweeps in groups.items():
        for name, sweep in sweeps.items():
            threshold, evaluation = _best(sweep)
            shares = map(_percent, evaluation.scores()[:3])
            alarms = f"{evaluation.false_alarm_tiles} of {evaluation.clear_tiles}"
            clear_pixels = evaluation.tallies["all"].detected - sum(
                evaluation.tallies[subset].detected for subset in ("strong", "weak")
            )
            rows.append([ground, kind, name, f"{threshold:g}", *shares, f"{alarms} ({clear_pixels} px)"])
    return _table([*header, "Plume-free scenes with an alarm"], rows)


def _labelled(tiles: Sequence[Tile], products: Sequence[str], threads: int) -> Iterator[Example]:
    for tile in tiles:
        example = tile_example(tile, products, FilterSettings(threads=threads))
        yield replace(example, ground="our filter")
        if tile.product_path:
            with open_scene(tile.scene_path) as scene:
                product = read_product(tile.product_path, scene, kind="mag1c")
                product = replace(product, info=replace(product.info, acquisition=scene.acquisition))
            yield replace(example, ground="data set's own", products=[product])


def timing_table(ours: Network, theirs: Network) -> str:
    """Both take turns on the same input, so that a change in the machine's load hits both alike."""
    planes = np.random.default_rng(0).random((4, 512, 512), np.float32)
    card = NetworkCard(normalisation="divisors", divisors=(1, 1, 1, 1))
    calls = [partial(network.logits, planes[:3], planes[3], card=card) for network in (ours, theirs)]
    mine, published = np.median([[_seconds(call) for call in calls] for _ in range(_TIMED_RUNS)], axis=0)
    rows = [
        [
            name,
            f"{network.path.stat().st_size / 1e6:.2f}",
            f"{1000 * seconds:.0f}",
            f"{seconds / published:.2f}",
        ]
        for name, network, seconds in (("ours", ours, mine), ("published", theirs, published))
    ]
    return _table(["Network", "MB", "ms for 512×512", "Time ratio"], rows)


def _seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def _score(options: argparse.Namespace) -> None:
    ours, theirs = (Network(path, threads=options.threads) for path in (options.model, published_linknet()))
    if options.examples:
        store = ExampleStore(options.examples)
        if not store.paths(TEST):
            raise InputError(f"{options.examples} has no test examples. Give the examples folder of a run.")
        groups = compare(store.examples(TEST), ours, theirs)
        chosen = {key: sweeps for key, sweeps in groups.items() if key[1] == store.recipe["products"][0]}
        print(f"Held-out examples, F1 in %:\n\n{summary_table(groups)}\n\n{detail_table(chosen)}\n")
    if options.dataset:
        products = (ours.card and ours.card.products[:2]) or ("mag1c-sas",)
        groups = compare(_labelled(list_tiles(options.dataset), products, options.threads), ours, theirs)
        print(f"Labelled tiles:\n\n{detail_table(groups).replace('Ground', 'Made by', 1)}\n")
    print(f"Inference, median of {_TIMED_RUNS} runs:\n\n{timing_table(ours, theirs)}")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m training.score", description=__doc__, allow_abbrev=False)
    parser.add_argument("model", type=Path, help="An .onnx file.")
    parser.add_argument(
        "--examples", type=Path, metavar="DIR", help="A run's examples; its test split is used."
    )
    parser.add_argument("--dataset", type=Path, metavar="DIR", help="Labelled tiles in STARCOP's layout.")
    parser.add_argument("--threads", type=int, default=0, help="Cores to use; 0 uses all.")
    return run_command(_score, parser.parse_args(argv))


if __name__ == "__main__":
    sys.exit(main())
