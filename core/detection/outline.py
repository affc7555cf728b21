"""Find the candidates in an enhancement whose noise is known, and draw their outlines."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import feedback
from ..planes import Window, blurred, components, ndimage, padded, spread
from ..plumes.shapes import MERGE_GAP, Region, label_plumes, regions
from ..runtime.heap import trim_heap
from .significance import NOISIEST, Significance

SEED_SIGMAS = 4.0
#: A plume ends where it sinks below this many standard deviations,
EDGE_SIGMAS = 1.0
#: or below this enhancement. A faint plume is outlined at a share of its peak instead.
EDGE_PPM_M = 1000.0
EDGE_SHARE = 0.4
# The outline is drawn on a map just smooth enough that the edge level is this many times its noise.
EDGE_CONTRAST = 6.0
OUTLINE_BLUR = 0.7, 2.5
HALO_SIGMAS = 1.5
CORE_LEVELS = 2
CORE_SHARE = 0.3


class Candidate(NamedTuple):
    region: Region
    #: In standard deviations of the noise.
    significance: float


def find_candidates(
    maps: Significance,
    *,
    sigmas: float = SEED_SIGMAS,
    edge_ppm_m: float | None = None,
    merge_gap: int = MERGE_GAP,
) -> list[Candidate]:
    """Outline whatever reaches `sigmas` at some scale. Fragments `merge_gap` apart or less are one."""
    fine, middle = maps.scales[:2]
    halo = (fine.score > HALO_SIGMAS) | spread(middle.score > HALO_SIGMAS + 0.5, 2, fine.score.shape)
    seeds = np.flatnonzero((maps.best > sigmas) & halo)
    trim_heap(halo.size)
    halos, _ = components(halo, corners=True)
    del halo
    windows, found = ndimage().find_objects(halos), []
    for label in np.unique(halos.ravel()[seeds]):
        feedback.check_cancelled()
        window = windows[label - 1]
        found.append((window, _outline(maps, window, halos[window] == label, edge_ppm_m, merge_gap)))
    del halos
    halo = np.zeros(fine.score.shape, bool)
    for window, inside in found:
        halo[window] |= inside
    candidates = [Candidate(each, maps.of_region(each)) for each in _merged(halo, merge_gap)]
    return [each for each in candidates if each.significance > sigmas]


def _merged(mask: np.ndarray, merge_gap: int) -> Iterator[Region]:
    """The regions of `label_plumes`, a run of rows at a time: a long flight line is mostly empty."""
    rows, numbers = np.flatnonzero(mask.any(axis=1)), itertools.count(1)
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > merge_gap + 1) + 1) if len(rows) else ():
        top = int(run[0])
        for _, (down, across), inside in regions(label_plumes(mask[top : run[-1] + 1], merge_gap)):
            yield Region(next(numbers), (slice(top + down.start, top + down.stop), across), inside)


def _outline(
    maps: Significance, window: Window, halo: np.ndarray, level: float | None, merge_gap: int
) -> np.ndarray:
    fine = maps.scales[0]
    halo = halo & (maps.weight[window] > 0)
    if halo.any():
        # Over ground much darker than the rest of the plume, noise would draw the outline.
        light = blurred(maps.weight[window], 1.0)
        halo &= light * NOISIEST**2 > max(np.percentile(light[halo], 75), maps.typical_weight / NOISIEST**2)
    if not halo.any():
        return halo
    if level is None:
        level = min(EDGE_PPM_M, EDGE_SHARE * float(fine.mean[window][halo].max()))
    noise = float(maps.weight[window][halo].mean()) ** -0.5
    sigma = float(np.clip(EDGE_CONTRAST * noise / max(level, 1) / math.sqrt(4 * math.pi), *OUTLINE_BLUR))
    outer, inner = padded(window, math.ceil(2.7 * sigma), maps.weight.shape)
    weight = maps.weight[outer]
    # The core is not blurred, or it would push the edge outwards.
    core = np.maximum(fine.mean[outer] - np.float32(CORE_LEVELS * level), 0)
    total, precision = (
        blurred(each, sigma)[inner] for each in ((maps.enhancement[outer] - core) * weight, weight)
    )
    total += core[inner] * precision
    floor = EDGE_SIGMAS * fine.clutter * np.sqrt(precision / (4 * math.pi * sigma**2))
    inside = halo & (total > np.maximum(level * precision, floor))
    # A tail that dips below the level and barely rises again is not a plume of its own.
    parts = label_plumes(inside, merge_gap)
    smooth = total[inside] / precision[inside]
    cores = parts[inside][smooth >= min(CORE_LEVELS * level, smooth.max(initial=0))]
    sizes = np.bincount(parts[inside], minlength=1)
    kept = sizes >= CORE_SHARE * sizes.max()
    kept[cores] = True
    return inside & kept[parts]
