"""Labelled filter outputs, made once and kept on disk for any number of training runs."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from plumescout.core.errors import InputError
from plumescout.core.feedback import listening
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import Layer, LayerInfo
from plumescout.formats.scene import Acquisition

from .command import Collector

TRAIN, VALIDATION, TEST = SPLITS = ("train", "validation", "test")
_VERSION = 1


@dataclass(eq=False)
class Example:
    """One scene. Every plane is (rows, cols)."""

    #: What the ground is, for scoring by group: "simulated", "real" or "data set".
    ground: str
    #: (3, rows, cols), or None if the scene has no visible bands.
    rgb: np.ndarray | None
    products: list[Layer]
    label: np.ndarray
    #: Each pixel's weight in the loss.
    weight: np.ndarray

    def save(self, path: Path) -> None:
        about = {"ground": self.ground, "products": [asdict(each.info) for each in self.products]}
        unfinished = path.with_suffix(".part")
        with unfinished.open("wb") as file:
            np.savez(
                file,
                about=np.frombuffer(json.dumps(about).encode(), np.uint8),
                rgb=np.zeros(0) if self.rgb is None else self.rgb,
                products=np.array([each.values for each in self.products]),
                label=self.label,
                weight=self.weight.astype(np.float16),
            )
        unfinished.replace(path)

    @classmethod
    def load(cls, path: Path) -> Example:
        with np.load(path) as stored:
            about, rgb = json.loads(stored["about"].tobytes()), stored["rgb"]
            products = [
                Layer(values, Grid(*values.shape), _layer_info(**info))
                for values, info in zip(stored["products"], about["products"])
            ]
            return cls(
                about["ground"], rgb if rgb.size else None, products, stored["label"], stored["weight"]
            )


class Order(NamedTuple):
    """An example to be made, perhaps in another process."""

    split: str
    name: str
    make: Callable[[], Example]


class ExampleStore:
    """A folder with a subfolder per split, and a record of how its examples were made."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._record = folder / "examples.json"

    @property
    def recipe(self) -> dict[str, Any]:
        if not self._record.is_file():
            raise InputError(f"{self.folder} holds no examples. Give the examples folder of a training run.")
        return json.loads(self._record.read_text())

    def fill(self, recipe: dict[str, Any], orders: Sequence[Order], workers: int) -> None:
        """Make the examples that are not there yet."""
        recipe = json.loads(json.dumps({"version": _VERSION, **recipe}))
        if self._record.is_file():
            check_unchanged(self.recipe, recipe, self.folder)
        for split in SPLITS:
            (self.folder / split).mkdir(parents=True, exist_ok=True)
        self._record.write_text(json.dumps(recipe, indent=2))
        missing = [order for order in orders if not _path(self.folder, order).is_file()]
        shown: set[str] = set()
        for done, warnings in enumerate(_each(partial(_make, self.folder), missing, workers), 1):
            for warning in set(warnings) - shown:
                print(f"warning: {warning}", file=sys.stderr)
            shown.update(warnings)
            if done % 100 == 0 or done == len(missing):
                print(f"Made {done} of {len(missing)} examples.", file=sys.stderr, flush=True)

    def paths(self, split: str) -> list[Path]:
        return sorted((self.folder / split).glob("*.npz"))

    def examples(self, split: str) -> Iterator[Example]:
        return map(Example.load, self.paths(split))


def check_unchanged(before: dict[str, Any], now: dict[str, Any], path: Path) -> None:
    changed = sorted(name for name in {*before, *now} if before.get(name) != now.get(name))
    if changed:
        raise InputError(
            f"{path} was made with other settings ({', '.join(changed)}). "
            "Repeat those to go on with it, or choose another folder."
        )


def _each(function: Callable, items: Sequence, workers: int) -> Iterator:
    if workers == 1:
        yield from map(function, items)
        return
    with ProcessPoolExecutor(workers) as pool:
        yield from pool.map(function, items)


def _make(folder: Path, order: Order) -> list[str]:
    collector = Collector()
    with listening(collector):
        order.make().save(_path(folder, order))
    return collector.warnings


def _path(folder: Path, order: Order) -> Path:
    return folder / order.split / f"{order.name}.npz"


def _layer_info(acquisition: dict, **rest: Any) -> LayerInfo:
    return LayerInfo(acquisition=Acquisition(**acquisition), **rest)
