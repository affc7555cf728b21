"""Examples from a labelled data set in STARCOP's layout."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from plumescout.core.errors import InputError
from plumescout.formats.dataset import Tile, list_tiles, read_label
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer
from plumescout.pipeline.enhance.job import enhance
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.inputs.colours import read_rgb

from .examples import TEST, TRAIN, VALIDATION, Example, Order

_VALIDATION_SHARE = 0.1


def labelled_orders(
    folder: Path, products: Sequence[str], settings: FilterSettings, seed: int
) -> list[Order]:
    """The tiles of train.csv, less some whole flights for validation, and those of test.csv."""
    has_test = (folder / "test.csv").is_file()
    tiles = list_tiles(folder, "train" if has_test or (folder / "train.csv").is_file() else "all")
    with_plume = {_flight(tile) for tile in tiles if read_label(tile).any()}
    held_out = validation_flights(with_plume, {_flight(tile) for tile in tiles} - with_plume, seed)
    splits = [(VALIDATION if _flight(tile) in held_out else TRAIN, tile) for tile in tiles]
    splits += [(TEST, tile) for tile in list_tiles(folder, "test")] if has_test else []
    return [
        Order(split, tile.name, partial(tile_example, tile, products, settings)) for split, tile in splits
    ]


def tile_example(tile: Tile, products: Sequence[str], settings: FilterSettings) -> Example:
    with open_scene(tile.scene_path) as scene:
        layers = [enhance(scene, settings.changed(method=method)) for method in products]
        rgb = read_rgb(scene)
    label = read_label(tile)
    weight = np.ones(label.shape)
    if tile.weight_path:
        weight = np.nan_to_num(read_layer(tile.weight_path, zero_is_data=True).values)
    if not label.shape == weight.shape == layers[0].grid.shape:
        raise InputError(f"The rasters of tile {tile.name} differ in size. Mend the tile or leave it out.")
    return Example("data set", rgb, layers, label, weight)


def _flight(tile: Tile) -> str:
    return tile.name.partition("_")[0]


def validation_flights(with_plume: set[str], without: set[str], seed: int) -> set[str]:
    """A tenth of the flights with plumes and of those without. Tiles of one flight may overlap."""
    rng = np.random.default_rng(seed)
    chosen: set[str] = set()
    for flights in (with_plume, without):
        if len(flights) > 1:
            chosen.update(rng.permutation(sorted(flights))[: math.ceil(_VALIDATION_SHARE * len(flights))])
    return chosen
