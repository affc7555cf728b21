"""From the patches of a mask to leaks: each with its source, its sections and the pieces of its tail."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .. import feedback
from ..planes import ndimage
from .sections import SIDE_WIDTHS, Sections, cross_sections
from .shapes import Region, source_pixel, united
from .source import find_apex
from .surroundings import NORTH_UP, Surroundings, turn
from .track import Track, follow

_FEWEST_PIXELS, _SURE_SIGMAS = 6, 6.0
# A plume is merged if other outlines in its path are this large, as a share of its own.
_INTRUDING = 0.1
# A second source is at least this sharp, as a share of the first, and has this share of its gas just upwind.
_HEAD_SHARPNESS, _HEAD_UPWIND = 0.3, 0.4
# This is the ridge's share of a plume about 1.5 pixels in standard width. A puff is wider.
_HEAD_NARROWNESS, _HEAD_PIXELS = 0.4, 6
# A piece of a tail lies within this angle of the drift, this many plume lengths of the source,
# and this many standard widths of the centre line.
_TAIL_ANGLE, _TAIL_REACH, _TAIL_WIDTHS = np.radians(45), 3.0, 3.0
_PUFF_GAP_PIXELS = 12
# How far above the noise a second source must stand to be flagged, and to keep a piece from being joined.
_MERGED_SIGMAS, _APART_SIGMAS = 4.5, 3.5


class Hints(NamedTuple):
    """What is known of a patch besides the map."""

    #: See `Surroundings`.
    axes: tuple[complex, complex] = NORTH_UP
    #: The wind's heading, in radians counter-clockwise from east.
    downwind: float | None = None
    #: The row and column of a source that a person has placed.
    source: tuple[int, int] | None = None


class Leak(NamedTuple):
    #: The labels of its patches, the main one first.
    parts: tuple[int, ...]
    region: Region
    #: Row and column.
    source: tuple[int, int]
    #: Where the gas goes, in radians counter-clockwise from east. None if the shape does not tell.
    heading: float | None = None
    #: None if the plume is too small, round or faint.
    sections: Sections | None = None
    #: Whether the gas of another source is mixed in.
    is_merged: bool = False


def trace_leaks(
    values: np.ndarray,
    labels: np.ndarray,
    patches: Sequence[Region],
    hints: Mapping[int, Hints],
    *,
    noise: np.ndarray | None = None,
    join: bool = True,
) -> list[Leak]:
    """`patches` are the regions of `labels`. With `join`, the pieces of a tail become part of their leak."""
    waiting = {patch.label: patch for patch in sorted(patches, key=lambda each: -_density(values, each))}
    leaks: dict[int, Leak] = {}
    while waiting:
        feedback.progress(1 - len(waiting) / len(patches))
        region = waiting.pop(next(iter(waiting)))
        known = hints[region.label]
        if np.count_nonzero(region.inside) < _FEWEST_PIXELS:
            leaks[region.label] = Leak((region.label,), region, known.source or source_pixel(values, region))
            continue
        parts: tuple[int, ...] = (region.label,)
        while True:
            around = Surroundings(values, region, labels=labels, noise=noise, axes=known.axes)
            leak, track = _traced(around, parts, region, known)
            if not (join and track and _is_sure(around, leak)):
                break
            # A puff can be denser than the head that it left, and so have been traced before it.
            near = [
                waiting[label] if label in waiting else leaks[label].region
                for label in np.unique(labels[around.window][around.others]).tolist()
                if (label in waiting or label in leaks) and hints[label].source is None
            ]
            denser = {each.label for each in near if _density(values, each) > _density(values, region)}
            pieces = _pieces(around, leak, track, near, denser)
            if not pieces:
                break
            for piece in pieces:
                parts += leaks.pop(piece.label).parts if piece.label in leaks else (piece.label,)
                waiting.pop(piece.label, None)
            region = united([region, *pieces])
        leaks[region.label] = leak
    return list(leaks.values())


def _density(values: np.ndarray, region: Region) -> float:
    """The sum of the densest few pixels."""
    return float(np.sort(values[region.window][region.inside])[-_FEWEST_PIXELS:].sum())


def _traced(
    around: Surroundings, parts: tuple[int, ...], region: Region, known: Hints
) -> tuple[Leak, Track | None]:
    apex = find_apex(around, downwind=known.downwind, source=known.source)
    if apex is None:
        return Leak(parts, region, known.source or around.densest()), None
    source = apex.row, apex.col
    track = follow(around, complex(around.place(*source)), apex.heading)
    sections = cross_sections(around, track)
    heading = (sections or apex).heading if apex.is_clear else None
    is_merged = bool((_other_heads(around, track, _MERGED_SIGMAS) & around.inside).any())
    if sections and not is_merged:
        radii, aside, _ = track.coordinates(around.places[around.others])
        intruding = np.count_nonzero((radii <= sections.last) & (abs(aside) < SIDE_WIDTHS))
        is_merged = intruding > _INTRUDING * np.count_nonzero(around.inside)
    return Leak(parts, region, source, heading, sections, is_merged), track


def _is_sure(around: Surroundings, leak: Leak) -> bool:
    """Whether it may claim other patches. Specks of noise would otherwise gather into chains."""
    pixels = np.count_nonzero(around.inside)
    stands_out = around.values[around.inside].sum() > _SURE_SIGMAS * around.noise * np.sqrt(pixels)
    return bool(
        stands_out
        and leak.heading is not None
        and leak.sections
        and leak.sections.mean > 2 * leak.sections.sd
    )


def _other_heads(around: Surroundings, track: Track, sigmas: float) -> np.ndarray:
    """Where a narrow, dense plume starts anew, away from the track's own source."""
    ridge, radii = around.ridge, abs(around.places - track.origin)
    own = ridge[radii <= _HEAD_PIXELS].max(initial=0)
    heads = (radii > _HEAD_PIXELS) & (around.inside | around.others) & (around.trust > 0.5)
    heads &= ridge > np.maximum(
        _HEAD_NARROWNESS * around.smooth, max(_HEAD_SHARPNESS * own, sigmas * around.ridge_noise)
    )
    heads &= ridge == ndimage().maximum_filter(ridge, 3)
    for at in zip(*np.nonzero(heads)):
        near = tuple(slice(max(each - _HEAD_PIXELS, 0), each + _HEAD_PIXELS + 1) for each in at)
        ahead = (around.places[near] - around.places[at]) * np.exp(-1j * track.heading(radii[at]))
        in_line, gas = (abs(ahead.imag) < 2) & (around.trust[near] > 0), around.smooth[near]
        before, after = gas[in_line & (ahead.real < -3.5)], gas[in_line & (ahead.real > 2.5)]
        if not (before.size and after.size and before.mean() < _HEAD_UPWIND * around.smooth[at]):
            heads[at] = False
        elif ridge[at] < own:
            # A speck of noise has as much gas behind it as before it.
            heads[at] = after.mean() > 1.5 * before.mean() + 0.4 * around.noise
    return heads


def _pieces(
    around: Surroundings, leak: Leak, track: Track, near: Sequence[Region], denser: set[int]
) -> list[Region]:
    """Those of the patches near by that are the leak's tail, or its head."""
    if not near:
        return []
    heads = around.places[_other_heads(around, track, _APART_SIGMAS)]
    length = abs(around.places[around.inside] - track.origin).max()
    reach = max(_TAIL_REACH * length, 1.5 * leak.sections.last if leak.sections else 0)
    pieces = []
    for piece in near:
        places = around.place(*piece.pixels())
        radii, aside, _ = track.coordinates(places)
        bearing = np.angle(places.mean() - track.origin)
        is_tail = (
            np.mean(abs(aside) < _TAIL_WIDTHS) > 0.5
            and abs(turn(bearing - track.heading(length / 2))) < _TAIL_ANGLE
            and radii.min() < max(reach, _TAIL_REACH * np.ptp(radii) / 2)
            and not np.isin(places, heads).any()
            # Gas thins out as it drifts: a puff is denser than its head only near it.
            and (piece.label not in denser or radii.min() < length + _PUFF_GAP_PIXELS)
        )
        # Too short to show a direction of its own, it is known only by where it lies.
        is_head = (
            abs(places - places.mean()).max() < _HEAD_PIXELS
            and abs(turn(bearing + np.pi - track.headings[1 % len(track.headings)])) < _TAIL_ANGLE * 2 / 3
            and radii.min() < min(length, 3 * _HEAD_PIXELS)
        )
        if is_tail or is_head:
            pieces.append(piece)
    return pieces
