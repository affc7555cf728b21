"""A whole swath cube onto the map, in one pass over it and in little memory."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ...core.feedback import progress
from ..raster.writer import RowReader
from ..scene import Detectors
from .grid import Grid, MapLookup

_BLOCK_BYTES = 16 * 2**20
# Turning a block over is several times faster in pieces that fit the cache.
_CACHED_CELLS = 256


def placed_detectors(lookup: MapLookup, swath: Grid) -> Detectors:
    """Each cell's detector column. Of the cells that show the same pixel, all but the first are copies."""
    source = lookup.source
    is_copy = source >= 0
    is_copy.reshape(-1)[np.unique(source, return_index=True)[1]] = False
    return Detectors(np.where(source >= 0, source % swath.cols, -1).astype(np.int16), is_copy)


@contextmanager
def placed_rows(
    read_rows: RowReader, band_count: int, swath: Grid, lookup: MapLookup, output: Path
) -> Iterator[RowReader]:
    """Read the swath, reporting progress, and give a reader of map rows.

    A map row cuts across the swath, so the spectra are first sorted by map row into a temporary file near
    `output`, since the usual place for one may be memory. A "slot" is a filled cell's place in that file.
    """
    width = lookup.grid.cols
    cells = np.concatenate(
        [_by_pixel(line) + np.int32(row * width) for row, line in enumerate(lookup.source)]
    )
    first_slots = np.concatenate([[0], np.cumsum((lookup.source >= 0).sum(axis=1))])

    folder = next(parent for parent in output.absolute().parents if parent.is_dir())
    with tempfile.TemporaryFile(dir=folder) as file:

        def read_map_rows(rows: slice) -> np.ndarray:
            start, stop = int(first_slots[rows.start]), int(first_slots[rows.stop])
            file.seek(4 * band_count * start)
            spectra = np.frombuffer(file.read(4 * band_count * (stop - start)), np.float32)
            block = np.full((band_count, (rows.stop - rows.start) * width), np.nan, np.float32)
            places = cells[start:stop] - rows.start * width
            for first in range(0, len(places), _CACHED_CELLS):
                some = slice(first, first + _CACHED_CELLS)
                block[:, places[some]] = spectra.reshape(-1, band_count)[some].T
            return block.reshape(band_count, -1, width)

        _sort_into(file, read_rows, band_count, swath, lookup.source.reshape(-1)[cells])
        yield read_map_rows


def _by_pixel(line: np.ndarray) -> np.ndarray:
    """The filled cells of a map row, in the order in which the swath is read."""
    filled = np.flatnonzero(line >= 0).astype(np.int32)
    return filled[np.argsort(line[filled], kind="stable")]


def _sort_into(
    file: IO[bytes], read_rows: RowReader, band_count: int, swath: Grid, pixels: np.ndarray
) -> None:
    """Store the spectrum of swath pixel `pixels[slot]` at each slot."""
    step = max(1, _BLOCK_BYTES // (4 * band_count * swath.cols))
    by_pixel = np.argsort(pixels, kind="stable").astype(np.int32)
    tops = range(0, swath.rows, step)
    edges = np.searchsorted(pixels[by_pixel], [top * swath.cols for top in (*tops, swath.rows)])
    for top, start, stop in zip(tops, edges, edges[1:]):
        progress(top / swath.rows)
        slots = np.sort(by_pixel[start:stop])
        if not len(slots):
            continue
        block = read_rows(slice(top, min(top + step, swath.rows))).transpose(1, 2, 0)
        spectra = np.ascontiguousarray(
            block[np.divmod(pixels[slots] - top * swath.cols, swath.cols)], np.float32
        )
        breaks = np.flatnonzero(np.diff(slots) != 1) + 1
        for first, run in zip(slots[np.r_[0, breaks]].tolist(), np.split(spectra, breaks)):
            file.seek(4 * band_count * first)
            file.write(run.data)
