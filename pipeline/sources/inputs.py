"""From plume files and result folders to one list in which each plume stands once."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.sources.grouping import link, run_starts
from ...formats.geo.projections import earth_centred
from ...formats.layer_source import source_file
from ...formats.text.table import Table
from ...formats.vectors.plume_columns import PROVIDERS
from ...formats.vectors.plume_list import PlumeList, PlumeReader
from .settings import SourceSettings

_PLUME_FILES = ("plumes.geojson", "plumes.gpkg", "plumes.csv")
_MASKS = ("mask.tif", "mask.img")
_COPY_M = 1.0
SCENE_LOG = "scenes.csv"


class SceneFolder(NamedTuple):
    plumes: Path
    mask: Path | None


class Gathered(NamedTuple):
    #: Oldest first, in an order that does not depend on that of the input.
    plumes: PlumeList
    reader: PlumeReader
    #: Those with a mask. A scene's index is its account.
    scenes: list[SceneFolder]
    #: Of each origin: its scene, or for a list a higher number that stands for its provider.
    accounts: np.ndarray
    #: The time and sensor that a scene's plumes state, by its index.
    stated: dict[int, tuple[float, int]]


def _first_in(folder: Path, names: tuple[str, ...]) -> Path | None:
    return next(filter(Path.is_file, (folder / name for name in names)), None)


def _scene_folders(folder: Path, catalogues: set[Path], seen: set[Path]) -> Iterator[SceneFolder]:
    """Of a batch, only the scenes of its last run. Its own catalogue goes into `catalogues`."""
    folder = Path(os.path.realpath(folder))
    if folder in seen:
        return
    seen.add(folder)
    plumes = _first_in(folder, _PLUME_FILES)
    if plumes and (folder / SCENE_LOG).is_file():
        log = Table(folder / SCENE_LOG, "list of scenes", ("folder", "status", "scene"))
        name, status = log.column(["folder"]), log.column(["status"])
        children = [
            folder / Path(log.text(row, name)).name for row in log if log.text(row, status) != "failed"
        ]
        if missing := [child.name for child in children if not _first_in(child, _PLUME_FILES)]:
            raise InputError(
                f"The batch in {folder} has lost the results of {missing[0]}. Run it again, or give its "
                f"{plumes.name} in place of the folder."
            )
        catalogues.add(plumes)
    else:
        if plumes:
            yield SceneFolder(plumes, _first_in(folder, _MASKS))
        children = [child for child in folder.iterdir() if child.is_dir() and child.name[0] != "."]
    for child in children:
        yield from _scene_folders(child, catalogues, seen)


def gather(inputs: Iterable[str | Path], settings: SourceSettings) -> Gathered:
    lists, folders, catalogues = set(), set(), set[Path]()
    for each in inputs:
        path = source_file(each)
        if not path.is_dir():
            lists.add(
                os.path.abspath(path) + "".join(str(each).partition("|")[1:] * (str(each) != str(path)))
            )
        elif found := list(_scene_folders(path, catalogues, set())):
            folders.update(found)
        elif not (path / SCENE_LOG).is_file():
            raise InputError(f"{path} holds no results of detect or batch. Name the plume files in it.")
    lists = (lists | {str(each.plumes) for each in folders if not each.mask}) - {
        str(each.plumes) for each in folders if each.mask
    }
    scenes = sorted(each for each in folders if each.mask)
    if len(scenes) < len(folders):
        feedback.warn(
            f"Folders without their mask do not count as overpasses: {len(folders) - len(scenes)}. "
            "Keep mask.tif beside the plumes."
        )
    reader = PlumeReader(settings.named_columns(), settings.date_order)
    files = [*(str(scene.plumes) for scene in scenes), *sorted(lists)]
    for index, file in enumerate(files):
        feedback.progress(0.9 * index / len(files))
        reader.read(file)
    for catalogue in sorted(catalogues):
        # A batch's plumes may have been reviewed here, and not in their scenes' files.
        reader.read(catalogue, only_rejected=True)
    plumes = reader.plumes()
    _tell_of_faults(reader, settings, len(plumes.lon))
    numbers = {scene.plumes: index for index, scene in enumerate(scenes)}
    accounts = np.array(
        [
            numbers.get(each.path, len(scenes) + list(PROVIDERS).index(each.provider))
            for each in reader.origins
        ],
        int,
    )
    present, rows = np.unique(accounts[plumes.origin], return_index=True)
    stated = {int(each): (plumes.time[row], plumes.sensor[row]) for each, row in zip(present, rows)}
    with feedback.stage(0.9, 1):
        kept = _each_once(plumes, accounts)
    return Gathered(plumes.take(kept), reader, scenes, accounts, stated)


def _tell_of_faults(reader: PlumeReader, settings: SourceSettings, read: int) -> None:
    for role in sorted(reader.unused):
        title = settings.named_columns()[role]
        raise InputError(f"No input has the column '{title}' (--{role}-column). Check its spelling.")
    if reader.faults["row"] and not read:
        raise InputError(f"No plume could be read. {reader.examples['row']}")
    counts = {
        "Plumes of other gases than methane are left out": reader.other_gases,
        "Plumes of scenes that are not on the map are left out": reader.off_the_map,
    }
    for text, count in counts.items():
        if count:
            feedback.warn(f"{text}: {count:,}.")
    faults = {
        "row": "Rows that cannot be read are left out",
        "cell": "Cells that cannot be read count as empty",
    }
    for kind, example in reader.examples.items():
        feedback.warn(f"{faults[kind]}: {reader.faults[kind]:,}. The first: {example}")


def _each_once(plumes: PlumeList, accounts: np.ndarray) -> np.ndarray:
    """The rows to keep. Copies have one minute and lie within a metre, which allows for a spreadsheet.

    Within one list, rows that differ in name or time are different plumes.
    """
    is_dated = np.isfinite(plumes.time)
    minute = np.where(is_dated, plumes.time // 60, 1e9 + plumes.mark)
    spot = _spots(plumes, minute)
    time = np.nan_to_num(plumes.time)
    order = np.lexsort((plumes.mark, time, plumes.origin, spot))
    starts = run_starts(spot[order], plumes.origin[order])
    distinct = np.cumsum(starts | run_starts(time[order], plumes.mark[order]))
    place_in_list = np.empty_like(distinct)
    place_in_list[order] = distinct - distinct[starts][np.cumsum(starts) - 1]
    # The copy that is kept has a rate, if any has; then the better account, and then the seconds.
    preference = plumes.lon, plumes.lat, plumes.rate, -time, accounts[plumes.origin], np.isnan(plumes.rate)
    order = np.lexsort((*preference, place_in_list, spot))
    is_first = run_starts(spot[order], place_in_list[order])
    is_rejected = np.bincount(np.cumsum(is_first) - 1, plumes.is_rejected[order]) > 0
    if rejected := np.count_nonzero(is_rejected):
        feedback.warn(f"Rejected plumes are left out: {rejected:,}.")
    if copies := np.count_nonzero(~is_first & ~is_rejected[np.cumsum(is_first) - 1]):
        feedback.warn(f"Plumes that were given more than once count once: {copies:,} copies are left out.")
    kept = order[is_first][~is_rejected]
    return kept[np.lexsort((plumes.lon[kept], plumes.lat[kept], plumes.time[kept]))]


def _spots(plumes: PlumeList, minute: np.ndarray) -> np.ndarray:
    """A number for each place and minute."""
    _, layer, counts = np.unique(minute, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(counts[layer] > 1)
    points = earth_centred(plumes.lon[shared], plumes.lat[shared])
    # Each minute gets an Earth of its own.
    points[:, 0] += 2e7 * layer[shared]
    spots = -1 - layer
    spots[shared] = link(points, _COPY_M)
    return spots
