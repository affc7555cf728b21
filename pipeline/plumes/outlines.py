"""Measure given outlines, each on its own: somebody's polygons, or our plumes after a review."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.plumes.leaks import Leak, trace_leaks
from ...core.plumes.shapes import Region, source_pixel
from ...formats.geo.reprojection import DEGREES, onto_map, to_pixels
from ...formats.layer import Layer, mask_values
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import BY_HAND, BY_SHAPE, REJECTED, Evidence, Plume
from .evidence import warn_of_poor_fits
from .hints import middles, patch_hints, patch_winds
from .measure import Meter, empty_catalogue, finished
from .methane_map import MethaneMap
from .rates import set_wind
from .settings import PlumeSettings
from .stored import is_current, overlaid, stored_plume, stored_wind
from .wind import Wind

Pixel = tuple[int, int]

#: A source this many pixels from where it would be found was put there.
_MOVED_PIXELS = 2
#: Of a pixel: how far from its centre a longitude and latitude of our own can lie.
_ROUNDING = 0.05


class Outline(NamedTuple):
    #: Its pixels with data. None if there are none.
    region: Region | None
    #: What was known of it before.
    stored: Plume


def painted(regions: Sequence[Region], shape: tuple[int, int]) -> np.ndarray:
    labels = np.zeros(shape, np.int32)
    for region in regions:
        labels[region.window][region.inside] = region.label
    return labels


def overlap(one: Region, other: Region) -> bool:
    shared = [slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one.window, other.window)]
    if any(axis.start >= axis.stop for axis in shared):
        return False
    first, second = (
        each.inside[tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(shared, each.window))]
        for each in (one, other)
    )
    return bool((first & second).any())


def measure_outlines(
    methane: MethaneMap, outlines: Sequence[Outline], settings: PlumeSettings, others: Sequence[Region] = ()
) -> Catalogue:
    """A plume for each outline, in their order. `others` are more plumes, which must not be taken for ground.

    The catalogue's labels leave out the rejected.
    """
    # Labels are places in the list, since a plume's own number may be too large for a table of labels.
    outlines = [
        Outline(each and each._replace(label=at), stored) for at, (each, stored) in enumerate(outlines, 1)
    ]
    others = [each._replace(label=len(outlines) + 1) for each in others]
    regions = [each.region for each in outlines if each.region]
    labels = painted([*others, *regions], methane.grid.shape)
    product = methane.settle(labels > 0)
    mask = Layer(mask_values(labels > 0, product.valid), product.grid)
    catalogue = empty_catalogue(product, mask, settings, labels, has_plumes=bool(regions))
    unchanged = {each.label for each, stored in outlines if each and is_current(stored, each, product.values)}
    checked = {label for label in unchanged if outlines[label - 1].stored.fit}
    looked_up = patch_winds(catalogue, regions, settings, {})
    with feedback.stage(0, 0.7):
        needs_scene = regions and (methane.given_scene or {each.label for each in regions} - checked)
        check = methane.check if needs_scene else None
        planes, evidence = check.planes() if check else {}, {}
        if check:
            for batch in _apart([*regions, *others], labels.shape):
                evidence.update(check.evidence(batch))
    tracer = _Tracer(catalogue, product, [*regions, *others], planes.get("noise", methane.noise))
    meter = Meter(product, mask, catalogue, settings, planes.get("cloud"))
    with feedback.stage(0.7, 1, "Measuring plumes"):
        for label, (region, stored) in enumerate(outlines, 1):
            feedback.progress((label - 1) / len(outlines))
            old_wind = stored_wind(stored, settings)
            wind = overlaid(looked_up.get(label), old_wind)
            if region is None:
                plume = _unmeasured(catalogue)
            else:
                source = tracer.placed_source(region, stored, old_wind, label in unchanged)
                if source and not all(0 <= at < size for at, size in zip(source, labels.shape)):
                    raise InputError(
                        f"The source of plume {stored.plume_id} is off the map. Move it, or clear "
                        "source_lon, source_lat, source_col and source_row to have it found again."
                    )
                steps = catalogue.ground.steps(*middles([region]))
                known = evidence.get(label, Evidence())
                plume = meter.measure(
                    tracer.leak(region, wind, source), known, None if steps is None else steps[0]
                )
                plume.source_by = BY_HAND if source else BY_SHAPE
                # Early plume files have no `source_by`, and a confidence by noise that is not halved.
                if label in checked or (label in unchanged and stored.source_by and not check):
                    _keep_check(plume, stored)
            _keep_handwork(plume, stored, settings)
            set_wind(plume, wind, settings)
            catalogue.plumes.append(plume)
    counted = [
        each._replace(label=stored.plume_id)
        for each, stored in outlines
        if each and stored.review != REJECTED
    ]
    catalogue.labels = painted(counted, methane.grid.shape)
    finished(catalogue, settings)
    warn_of_poor_fits(catalogue)
    return catalogue


def _apart(regions: Sequence[Region], shape: tuple[int, ...]) -> list[np.ndarray]:
    """Planes of labels that hold each region whole."""
    planes: list[np.ndarray] = []
    for region in regions:
        free = next((plane for plane in planes if not plane[region.window][region.inside].any()), None)
        if free is None:
            planes.append(free := np.zeros(shape, np.int32))
        free[region.window][region.inside] = region.label
    return planes


def _unmeasured(catalogue: Catalogue) -> Plume:
    taken = catalogue.info.acquisition
    facts = {"sensor": taken.sensor, "acquired": taken.time, "simulated": taken.simulated}
    return stored_plume({**facts, "coordinates": catalogue.ground.coordinates})


def _keep_handwork(plume: Plume, stored: Plume, settings: PlumeSettings) -> None:
    plume.plume_id, plume.review, plume.note = stored.plume_id, stored.review, stored.note
    plume.drawing, plume.extras = stored.drawing, stored.extras
    plume.acquired = settings.time or stored.acquired or plume.acquired


def _keep_check(plume: Plume, stored: Plume) -> None:
    """What the search told of these very pixels, which the map alone cannot."""
    plume.fit = plume.fit._replace(score=stored.fit.score) if plume.fit and stored.fit else stored.fit
    plume.significance, plume.confidence = stored.significance, stored.confidence
    if stored.touches_cloud is not None:
        plume.touches_cloud = stored.touches_cloud
    if plume.ime_kg and stored.ime_kg and stored.ime_sd_kg:
        plume.ime_sd_kg = stored.ime_sd_kg * plume.ime_kg / stored.ime_kg
    if plume.kg_per_m and stored.kg_per_m and stored.kg_per_m_sd:
        plume.kg_per_m_sd = max(plume.kg_per_m_sd or 0, stored.kg_per_m_sd * plume.kg_per_m / stored.kg_per_m)


class _Tracer:
    """Follows each outline from its source. Outlines that overlap are taken for versions of one plume."""

    def __init__(
        self, catalogue: Catalogue, product: Layer, regions: Sequence[Region], noise: np.ndarray | None
    ) -> None:
        self._ground, self._values, self._noise = catalogue.ground, product.values, noise
        self._regions, self._labels = regions, catalogue.labels
        self._shared, seen = np.zeros((2, *product.grid.shape), bool)
        for region in regions:
            self._shared[region.window] |= seen[region.window] & region.inside
            seen[region.window] |= region.inside

    def leak(self, region: Region, wind: Wind | None, source: Pixel | None) -> Leak:
        label, labels = region.label, self._labels
        if self._shared[region.window][region.inside].any():
            labels = painted(
                [each for each in self._regions if not overlap(each, region)], self._ground.grid.shape
            )
        hints = patch_hints(self._ground, [region], {label: wind}, {label: source} if source else {})
        with feedback.stage(0, 0):
            return trace_leaks(self._values, labels, [region], hints, noise=self._noise, join=False)[0]

    def placed_source(
        self, region: Region, stored: Plume, wind: Wind | None, is_unchanged: bool
    ) -> Pixel | None:
        """The row and column, if a person has set them, or the longitude and latitude."""
        cell = (
            None if None in (stored.source_row, stored.source_col) else (stored.source_row, stored.source_col)
        )
        place, grid = cell, self._ground.grid
        if self._ground.on_earth and stored.source_lon is not None and stored.source_lat is not None:
            lonlat = np.array([[stored.source_lon, stored.source_lat]])
            exact = np.nan_to_num(to_pixels(onto_map(DEGREES, grid)(lonlat), grid)[0, ::-1], nan=-1)
            place = math.floor(exact[0]), math.floor(exact[1])
            if place != cell and (cell is None or abs(exact % 1 - 0.5).max() > _ROUNDING):
                return place
        if place is None or cell is None or (place == cell and stored.source_by == BY_HAND):
            return place
        if place == cell and not is_unchanged:
            return None
        # Early plume files have the densest patch for a source.
        usual = self.leak(region, wind, None).source, source_pixel(self._values, region)
        distances = {each: min(math.dist(each, found) for found in usual) for each in (place, cell)}
        farther = max(distances, key=distances.__getitem__)
        return farther if place != cell or distances[farther] > _MOVED_PIXELS else None
