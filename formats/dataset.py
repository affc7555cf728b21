"""A labelled data set in STARCOP's layout: a folder per tile, and `train.csv` and `test.csv` to split them.

A tile's folder holds `labelbinary.tif` and its radiance: STARCOP's GeoTIFF per band, or one cube named
`scene.tif` or `scene.img`. Labels may be ENVI files too.
"""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core import feedback
from ..core.errors import InputError
from .layer import MASK_PLUME
from .raster.layer_io import read_mask
from .text.decoding import read_text

SPLITS = ("test", "train", "all")
LABEL, SCENE = "labelbinary", "scene"


class Tile(NamedTuple):
    name: str
    folder: Path
    #: What `open_scene` takes.
    scene_path: Path
    label_path: Path
    weight_path: Path | None
    #: The data set's own Mag1c product.
    product_path: Path | None


def list_tiles(dataset: str | Path, split: str | None = None) -> list[Tile]:
    """The tiles of a data set's folder, of a table with an `id` column, or of a single tile's folder.

    With no `split`, those in `test.csv`, or every tile if there is no such file.
    """
    path = Path(dataset)
    if path.is_file() and path.suffix.lower() in (".csv", ".tsv", ".txt"):
        return _listed(path)
    if not path.is_dir():
        raise InputError(f"There is no data set at {path}. Give the folder that holds a folder per tile.")
    table = path / f"{split or 'test'}.csv"
    if split != "all" and table.is_file():
        return _listed(table)
    if split not in (None, "all"):
        raise InputError(f"{path} has no {table.name}. Set Split (--split) to all to use every tile.")
    folders = _tile_folders(path)
    if not folders:
        raise InputError(
            f"No tile in {path} has a {LABEL}.tif. Give a folder in STARCOP's layout, with a folder per tile."
        )
    if split is None and (path / "train.csv").is_file():
        feedback.warn("The data set has no test.csv, so every tile is used, those for training included.")
    unlabelled = [each.name for each in _subfolders(path) if _has_scene(each) and each not in folders]
    if unlabelled:
        feedback.warn(
            f"{len(unlabelled)} tiles have no {LABEL}.tif and are left out, such as {unlabelled[0]}."
        )
    return [_tile(folder) for folder in folders]


def read_label(tile: Tile) -> np.ndarray:
    """The labelled plume pixels, as (rows, cols) bool."""
    return read_mask(tile.label_path).values == MASK_PLUME


def _tile(folder: Path) -> Tile:
    label = _raster(folder, LABEL)
    if label is None:
        raise InputError(f"The tile {folder} has no {LABEL}.tif. Download it again, or take it off the list.")
    scene = _raster(folder, SCENE) or folder
    name = folder.resolve().name
    return Tile(name, folder, scene, label, _raster(folder, "weight_mag1c"), _raster(folder, "mag1c"))


def _raster(folder: Path, stem: str) -> Path | None:
    paths = (folder / f"{stem}{suffix}" for suffix in (".tif", ".tiff", ".img"))
    return next((path for path in paths if path.is_file()), None)


def _has_scene(folder: Path) -> bool:
    return bool(_raster(folder, SCENE)) or any(folder.glob("TOA_AVIRIS_*"))


def _subfolders(folder: Path) -> list[Path]:
    return sorted(each for each in folder.iterdir() if each.is_dir() and not each.name.startswith("."))


def _tile_folders(folder: Path, depth: int = 2) -> list[Path]:
    """STARCOP's archives unpack into a folder each, so tiles may lie one level further down."""
    if _raster(folder, LABEL):
        return [folder]
    return [
        tile for each in (_subfolders(folder) if depth else ()) for tile in _tile_folders(each, depth - 1)
    ]


def _listed(table: Path) -> list[Tile]:
    listed = _read_ids(table)
    names = list(dict.fromkeys(listed))
    if len(names) < len(listed):
        feedback.warn(f"{table.name} names some tiles more than once; each is counted once.")
    root = table.parent
    nested = {folder.name: folder for folder in _tile_folders(root)}
    folders = [root / name if (root / name).is_dir() else nested.get(name) for name in names]
    missing = [name for name, folder in zip(names, folders) if folder is None]
    if missing:
        raise InputError(
            f"{len(missing)} of the {len(names)} tiles in {table.name} have no folder beside it, such as "
            f"'{missing[0]}'. Complete the download, or give the folder and set Split (--split) to all."
        )
    return [_tile(folder) for folder in folders if folder]


def _read_ids(table: Path) -> list[str]:
    lines = read_text(table, "tile list").split("\n")
    for start, line in enumerate(lines):
        delimiter = max(",;\t|", key=line.count)
        if "id" not in (cell.strip("\"' \xa0").lower() for cell in line.split(delimiter)):
            continue
        text = io.StringIO("\n".join(lines[start:]))
        try:
            header, *rows = csv.reader(text, delimiter=delimiter, skipinitialspace=delimiter != "\t")
        except csv.Error as error:
            raise InputError(f"Cannot read {table.name} ({error}). Save it again as CSV.") from error
        column = next((at for at, cell in enumerate(header) if re.fullmatch(r"\W*id\W*", cell, re.I)), 0)
        rows = [row for row in rows if any(map(str.strip, row)) and row != header and row[0][:1] != "#"]
        names = [row[column].strip() if column < len(row) else "" for row in rows]
        if not names or not all(names):
            fault = "has a row with no id" if names else "lists no tile"
            raise InputError(f"{table.name} {fault}. Give each tile's folder name in the id column.")
        return names
    raise InputError(f"{table.name} has no 'id' column. Give each tile's folder name in a column named id.")
