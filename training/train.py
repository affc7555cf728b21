"""Train a segmentation network and write it as a checked ONNX file. Repeat the command to resume."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from plumescout import __version__
from plumescout.core.errors import InputError
from plumescout.core.network.card import RADIANCE, SUN_NORMALISED, NetworkCard
from plumescout.core.sensors import PUBLISHED_DIVISORS
from plumescout.pipeline.enhance.settings import FilterSettings

from .command import run_command
from .examples import TEST, TRAIN, VALIDATION, ExampleStore
from .labelled import labelled_orders
from .patches import PatchSampler
from .score import f1_on
from .simulated import simulated_orders

_DEFAULT_PRODUCTS = ("mag1c-sas", "cem", "mf", "mag1c", "mag1c-tile")


def _at_least(lowest: float, convert: type = int) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not lowest <= convert(text) < float("inf"):
            raise argparse.ArgumentTypeError(f"give a number from {lowest}")
        return convert(text)

    return number


def _parser() -> argparse.ArgumentParser:
    filters = FilterSettings.options()
    parser = argparse.ArgumentParser("scripts/train.sh", description=__doc__, allow_abbrev=False)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="The run's folder.")

    add = parser.add_argument_group("examples").add_argument
    add(
        "--dataset",
        type=Path,
        metavar="DIR",
        help="A STARCOP-layout folder. Without it, plumes are simulated.",
    )
    scenes: dict[str, Any] = {"type": Path, "nargs": "+", "default": [], "metavar": "SCENE"}
    add("--backgrounds", **scenes, help="Real plume-free radiance to put simulated plumes on.")
    add("--held-out", **scenes, help="The same, used only for validation and test.")
    add("--scenes", type=_at_least(1), default=700, help="Simulated examples to train on (%(default)s).")
    add(
        "--products",
        nargs="+",
        choices=filters["method"].choices,
        help=f"Filters, most important first (a data set: mag1c-sas; else {' '.join(_DEFAULT_PRODUCTS)}).",
    )
    add("--target-model", choices=filters["target_model"].choices, default=filters["target_model"].default)
    add("--bands", type=_at_least(2), help="For a data set: how many bands the filter uses.")
    add("--strategy", choices=filters["strategy"].choices, default=filters["strategy"].default)
    add(
        "--data-seed",
        type=_at_least(0),
        default=0,
        help="Decides the examples and their split (%(default)s).",
    )
    add(
        "--examples", type=Path, metavar="DIR", help="Where to keep them (DIR/examples); runs can share them."
    )
    add("--prepare-only", action="store_true", help="Stop once the examples are made.")

    add = parser.add_argument_group("training").add_argument
    add("--architecture", choices=("linknet", "unet"), default="linknet")
    add(
        "--divisors",
        type=float,
        nargs="*",
        metavar="X",
        help="For a data set: divide R, G, B and the product by four constants, by default the paper's, "
        "instead of by each scene's own brightness and noise.",
    )
    add("--steps", type=_at_least(1), default=6000, help="Batches to train on (%(default)s).")
    add("--batch-size", type=_at_least(2), default=16, help="Patches in a batch (%(default)s).")
    add("--learning-rate", type=_at_least(1e-9, float), default=5e-3, help="At its peak (%(default)s).")
    add("--threshold", type=float, help="The model's probability threshold (the best on validation).")
    add(
        "--seed",
        type=_at_least(0),
        default=0,
        help="Decides the first weights and the batches (%(default)s).",
    )
    add(
        "--runs",
        type=_at_least(1),
        default=1,
        help="Networks to train, from consecutive seeds (%(default)s).",
    )
    add("--threads", type=_at_least(1), default=os.cpu_count(), help="Cores to use (all).")
    return parser


def _prepare(options: argparse.Namespace) -> ExampleStore:
    real = [{path.resolve() for path in paths} for paths in (options.backgrounds, options.held_out)]
    if real[0] & real[1]:
        raise InputError("A scene is in both --backgrounds and --held-out. Give it to only one.")
    products = options.products
    recipe = {"products": products, "target_model": options.target_model, "data_seed": options.data_seed}
    if options.dataset:
        if any(real):
            raise InputError("--backgrounds and --held-out are for simulated plumes. Drop them or --dataset.")
        bands = {"bands": options.bands, "strategy": options.strategy}
        settings = FilterSettings(target_model=options.target_model, threads=1, **bands)
        orders = labelled_orders(options.dataset, products, settings, options.data_seed)
        recipe |= {"dataset": options.dataset.resolve().name, "tiles": len(orders), **bands}
    else:
        if options.bands:
            raise InputError("Simulated examples draw their own bands. Drop --bands, or give --dataset.")
        for path in real[0] | real[1]:
            if not path.exists():
                raise InputError(f"There is no scene at {path}. Check the path.")
        orders = simulated_orders(
            options.scenes,
            products,
            options.backgrounds,
            options.held_out,
            options.data_seed,
            options.target_model,
        )
        recipe |= {
            "scenes": options.scenes,
            "backgrounds": [path.name for path in options.backgrounds],
            "held_out": [path.name for path in options.held_out],
        }
    store = ExampleStore(options.examples or options.output / "examples")
    store.fill(recipe, orders, options.threads)
    return store


def _divisors(options: argparse.Namespace) -> tuple[float, ...] | None:
    if options.divisors is None:
        return None
    if not options.dataset or len(options.products) > 1:
        raise InputError("--divisors fit one filter on one sensor. Give --dataset and one of --products.")
    (product,), published = options.products, PUBLISHED_DIVISORS["AVIRIS-NG"]
    if options.divisors:
        return tuple(options.divisors)
    if product not in published.products or (product in ("mf", "ace") and options.target_model != "additive"):
        raise InputError(
            f"No divisor is published for {options.target_model} {product}. Give --divisors four numbers."
        )
    return (*published.rgb, published.products[product])


def _described(card: NetworkCard, store: ExampleStore) -> NetworkCard:
    data = store.recipe
    if card.divisors:
        taken = next(store.examples(TRAIN)).products[0].info.acquisition
        units = SUN_NORMALISED if taken.sun_normalised else RADIANCE
        card = replace(card, radiance=units if taken.radiance_scale == 1 else None)
    if "dataset" in data:
        text = f"The labelled data set '{data['dataset']}'."
    else:
        ground = f" and {len(data['backgrounds'])} real backgrounds" * bool(data["backgrounds"])
        text = f"Simulated plumes over simulated scenes{ground}. It has seen no real plume."
    return replace(
        card, products=tuple(data["products"]), target_model=data["target_model"], training_data=text
    )


def _train(options: argparse.Namespace) -> None:
    options.products = list(
        dict.fromkeys(options.products or _DEFAULT_PRODUCTS[: 1 if options.dataset else None])
    )
    divisors = _divisors(options)
    # Made first, so that bad divisors or a bad threshold stop the run before any work.
    card = NetworkCard(
        normalisation="divisors" if divisors else "noise",
        divisors=divisors,
        rgb_optional=not divisors,
        threshold=0.5 if options.threshold is None else options.threshold,
        architecture=options.architecture,
    )
    store = _prepare(options)
    if options.prepare_only:
        print(store.folder)
        return

    # Only now, since the processes that make examples should not inherit torch's threads.
    import torch

    from .fit import Recipe, Trainer
    from .networks import export

    torch.set_num_threads(options.threads)
    options.output.mkdir(parents=True, exist_ok=True)
    card = _described(card, store)
    sampler = PatchSampler(store.examples(TRAIN), card, options.output)
    test_scores = []
    for seed in range(options.seed, options.seed + options.runs):
        recipe = Recipe(options.architecture, options.steps, options.batch_size, options.learning_rate, seed)
        model = options.output / f"{recipe.architecture}-seed{seed}.onnx"
        trainer = Trainer(recipe, card, store.recipe, model.with_suffix(".pt"))
        trainer.train(sampler)
        details = {"plumescout": __version__, **asdict(recipe), "examples": store.recipe}
        threshold = card.threshold
        if options.threshold is None:
            best = trainer.best_threshold(store.examples(VALIDATION))
            if best is None:
                print(f"warning: Validation has no plume, so the threshold is {threshold}.", file=sys.stderr)
            else:
                threshold, details["validation_f1"] = best[0], round(best[1], 4)
        export(trainer.network, replace(card, threshold=threshold, details=details), model)
        line = f"{model}: threshold {threshold:g}"
        if store.paths(TEST):
            test_scores.append(100 * f1_on(store.examples(TEST), model, options.threads))
            line += f", test F1 {test_scores[-1]:.1f} %"
        print(line, flush=True)
    if len(test_scores) > 1:
        mean, deviation = np.mean(test_scores), np.std(test_scores, ddof=1)
        print(f"Test F1 over {len(test_scores)} runs: {mean:.1f} ± {deviation:.1f} %")


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(_train, _parser().parse_args(argv))


if __name__ == "__main__":
    sys.exit(main())
