"""Runs a filter over a cube: whole, tile by tile, or detector column by detector column."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ... import keep_released_names
from .. import feedback
from ..errors import InputError
from ..planes import Window, padded
from ..runtime.parallel import Pool, workers
from ..runtime.stash import Stash
from ..source import BLOCK_VALUES, ArraySource, Cube, Source, as_source, band_name
from .arguments import check_choice, check_number
from .blocks import FilterRegion, Frame
from .detector_columns import DetectorColumns

keep_released_names(__name__)


Solver = Callable[[FilterRegion], None]


@dataclass(frozen=True, eq=False)
class Scope:
    """The options that all filters share. The module `core.filters` describes them."""

    scope: str = "tile"
    column_group: int = 1
    tile_size: int | None = None
    shrinkage: float = 0.0
    valid: np.ndarray | None = None
    background: np.ndarray | None = None
    detectors: np.ndarray | None = None
    nodata: float | None = None
    threads: int = 0
    memory_mb: float | None = None

    def __post_init__(self) -> None:
        check_choice("scope", self.scope, ("tile", "column"))
        check_number("column_group", self.column_group, 1, whole=True)
        check_number("shrinkage", self.shrinkage, 0, 1)
        check_number("threads", self.threads, 0, whole=True)
        if self.tile_size is not None:
            check_number("tile_size", self.tile_size, 1, whole=True)

    def run(self, cube: Cube, solve: Solver) -> np.ndarray:
        source = as_source(cube, self.nodata)
        for name in ("valid", "background", "detectors"):
            plane = getattr(self, name)
            if plane is not None and np.shape(plane) != source.shape[1:]:
                raise InputError(f"{name} has shape {np.shape(plane)}. Give the cube's {source.shape[1:]}.")
        valid, background = (
            None if mask is None else np.asarray(mask, bool) for mask in (self.valid, self.background)
        )
        with workers(self.threads) as pool, Stash(self.memory_mb) as stash:
            frame = Frame(source, valid, background, stash)
            if self.scope == "tile":
                return _Run(frame, solve, pool, source).by_tile(self.tile_size)
            if self.detectors is None and isinstance(source, ArraySource):
                # Whoever holds a whole cube can spare the memory for larger, faster batches.
                return _Run(frame, solve, pool, source).by_column(self.column_group, 2 * BLOCK_VALUES)
            if self.detectors is not None and np.max(self.detectors) < 0:
                raise InputError("No pixel has a detector column. Check the scene's lookup table (GLT).")
            columns = DetectorColumns(source, self.detectors, stash, pool, (0.0, 0.3))
            masks = columns.regrouped(valid), columns.regrouped(background)
            with feedback.stage(0.3, 1.0):
                run = _Run(Frame(columns, *masks, stash), solve, pool, source)
                return columns.restored(run.by_column(self.column_group, BLOCK_VALUES))


class _Run:
    def __init__(self, frame: Frame, solve: Solver, pool: Pool, named: Source) -> None:
        self.frame, self.solve, self.pool, self.named = frame, solve, pool, named
        self.bands, self.rows, self.cols = frame.source.shape
        self.scores = np.empty((self.rows, self.cols), np.float32)
        self.valid = np.empty((self.rows, self.cols), bool)
        self.counted = np.empty((self.rows, self.cols), bool)
        self.dropped: list[np.ndarray] = []

    def by_tile(self, size: int | None) -> np.ndarray:
        tiles = [(rows, cols) for rows in _cut(self.rows, size) for cols in _cut(self.cols, size)]
        if len(tiles) == 1:
            region = self._solved(tiles[0], self.pool)
            self.scores, self.valid, self.counted = region.scores, region.valid, region.counted
            self._warn_if_few([np.count_nonzero(self.counted)], "Use a larger scene")
        else:
            self.pool.map(self._fill, [(tile, 1) for tile in tiles], (0.0, 0.95))
            counts = [np.count_nonzero(self.counted[tile]) for tile in tiles]
            self._mend_thin(tiles, counts, "tiles", "Raise Tile size (--tile-size)")
        return self._checked()

    def by_column(self, width: int, batch_values: int) -> np.ndarray:
        every_row = slice(0, self.rows)
        groups = [slice(left, min(left + width, self.cols)) for left in range(0, self.cols, width)]
        # Groups of equal width go together, enough of them that an iteration outweighs Python's part.
        size = max(1, batch_values // (max(self.rows * width, 2 * self.bands) * self.bands))
        # Sixteen columns fill a cache line.
        size = size if size < 16 else 16 * round(size / 16)
        equal = groups[: self.cols // width]
        batches = [equal[first : first + size] for first in range(0, len(equal), size)]
        batches += [[group] for group in groups[len(equal) :]]
        jobs = [((every_row, slice(batch[0].start, batch[-1].stop)), len(batch)) for batch in batches]
        self.pool.map(self._fill, jobs, (0.0, 0.95))
        windows = [(every_row, cols) for cols in groups]
        counts = np.add.reduceat(self.counted.sum(axis=0), [cols.start for cols in groups]).tolist()
        self._mend_thin(windows, counts, "detector columns", "Raise Columns per group (--column-group)")
        return self._checked()

    def _solved(self, window: Window, pool: Pool, groups: int = 1) -> FilterRegion:
        region = FilterRegion(self.frame, *window, pool, groups)
        with np.errstate(all="ignore"):
            self.solve(region)
        self.dropped.append(region.dropped)
        return region

    def _fill(self, job: tuple[Window, int]) -> None:
        window, groups = job
        region = self._solved(window, Pool(), groups)
        self.scores[window], self.valid[window] = region.scores, region.valid
        self.counted[window] = region.counted

    def _mend_thin(self, windows: list[Window], counts: list[int], name: str, remedy: str) -> None:
        """A window with barely more pixels than bands borrows from around it; the others stay exact."""
        fewest = 1.25 * self.bands + 2
        self._warn_if_few([count for count in counts if count >= fewest], remedy)
        thin = [
            window for window, count in zip(windows, counts) if count < fewest and self.valid[window].any()
        ]
        if thin and len(windows) > 1:
            feedback.warn(
                f"{len(thin)} of {len(windows)} {name} have too few valid pixels for {self.bands} bands, "
                "and borrow statistics from their neighbours."
            )
            self.pool.map(self._borrow, thin, (0.95, 1.0))

    def _warn_if_few(self, counts: list[int], remedy: str) -> None:
        """A filter fitted on the very pixels it scores shrinks them by about bands / pixels."""
        typical = sorted(counts)[len(counts) // 2] if counts else 0
        if self.bands < typical < 3 * self.bands:
            feedback.warn(
                f"Statistics over {self.bands} bands rest on only {typical} pixels, so plumes come out too "
                f"faint. {remedy}, or use fewer bands (--bands)."
            )

    def _borrow(self, window: Window) -> None:
        margin = 0
        wider, own = padded(window, margin, self.scores.shape)
        while np.count_nonzero(self.counted[wider]) < 5 * self.bands and margin < max(self.rows, self.cols):
            margin += 1 + margin // 2
            wider, own = padded(window, margin, self.scores.shape)
        self.scores[window] = self._solved(wider, Pool()).scores[own]

    def _checked(self) -> np.ndarray:
        scored = np.count_nonzero(np.isfinite(self.scores))
        if not scored:
            raise _no_statistics(np.count_nonzero(self.counted), self.bands)
        dropped = np.concatenate(self.dropped)
        _warn_of_dropped(self.named, dropped[~dropped.all(axis=1)].any(axis=0))
        if unscored := np.count_nonzero(self.valid) - scored:
            self.scores[np.isinf(self.scores)] = np.nan
            feedback.warn(
                f"{unscored} pixels are no-data because their column or tile does not vary, "
                "as with a dead detector."
            )
        return self.scores


def _cut(length: int, size: int | None) -> list[slice]:
    """Runs of `size`. A remainder under half of that joins the run before it."""
    starts = list(range(0, max(length - (size - 1) // 2, 1), size)) if size else [0]
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], length])]


def _no_statistics(count: int, bands: int) -> InputError:
    if count == 0:
        return InputError(
            "No pixel is valid in all the bands used: each is no-data, zero or screened out. "
            "Check the scene, its no-data value and bad-band list, and any mask."
        )
    if count <= bands:
        return InputError(
            f"Only {count} pixels are valid, too few for statistics over {bands} bands. "
            "Use a larger scene or fewer bands."
        )
    return InputError("The bands that the gas absorbs in are constant. Check that the scene is radiance.")


def _warn_of_dropped(source: Source, dropped: np.ndarray) -> None:
    names = [band_name(source, index) for index in np.flatnonzero(dropped).tolist()]
    if names:
        listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
        feedback.warn(f"Bands were left out wherever they are constant or repeat other bands: {listed}.")
