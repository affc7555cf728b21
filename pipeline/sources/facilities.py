"""The facility nearest to each source: a candidate, since wells are dense and a source's place is rough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.sources.grouping import point_tree
from ...core.sources.shapes import distances_to
from ...formats.geo.projections import earth_centred
from ...formats.layer_source import source_file
from ...formats.text.table import Table, plain_name
from ...formats.vectors.features import TABLE_SUFFIXES, Bounds, points_of, read_vector, rings_of
from ...formats.vectors.plume_columns import LATITUDES, LONGITUDES

FARTHEST_M = 10_000
# OGIM also holds basins and licence blocks.
_WIDEST_M = 20_000
_NAMES = (
    "facname",
    "facilityname",
    "name",
    "facility",
    "sitename",
    "site",
    "wellname",
    "ogimid",
    "facid",
    "id",
)
_WHAT = "facility layer"


def candidates(
    source: str, field: str | None, lon: np.ndarray, lat: np.ndarray, radius_m: float
) -> dict[str, np.ndarray]:
    """The columns of `FACILITY_FIELDS`. Others are as near if they are at most `radius_m` farther."""
    spots = earth_centred(lon, lat)
    names, best, as_near = np.full(len(spots), None), np.full(len(spots), np.inf), np.zeros(len(spots))
    if len(spots):
        points, point_names, areas = _nearby(source, field, spots, _bounds(lon, lat), FARTHEST_M + radius_m)
        if len(points):
            tree = point_tree(points)
            best, nearest = tree.query(spots)
            names = np.array(point_names, object)[nearest]
        for name, near, distances in areas:
            is_nearer = distances < best[near]
            best[near[is_nearer]], names[near[is_nearer]] = distances[is_nearer], name
        best[best > FARTHEST_M] = np.nan
        if len(points):
            as_near += tree.query_ball_point(spots, np.nan_to_num(best + radius_m), return_length=True)
        for _, near, distances in areas:
            as_near[near] += distances <= best[near] + radius_m
        if np.isnan(best).all():
            feedback.warn(
                f"No facility lies within {FARTHEST_M // 1000} km of a source. Check the layer's CRS."
            )
    return {
        "candidate_facility": np.where(np.isnan(best), None, names),  # type: ignore[call-overload]
        "candidate_distance_m": best.round(1),
        "other_candidates": np.where(np.isnan(best), np.nan, as_near - 1),
    }


def _bounds(lon: np.ndarray, lat: np.ndarray) -> Bounds:
    margin = 1.0
    sideways = margin / math.cos(math.radians(min(abs(lat).max() + margin, 89.9)))
    west, east = lon.min() - sideways, lon.max() + sideways
    west, east = (west, east) if west > -180 and east < 180 else (-360, 360)
    return west, lat.min() - margin, east, lat.max() + margin


def _features(source: str, bounds: Bounds) -> Iterator[dict]:
    path = source_file(source)
    if path.suffix.lower() not in TABLE_SUFFIXES:
        yield from read_vector(source, _WHAT, bounds=bounds)
        return
    table = Table(path, _WHAT, ("latitude", *LATITUDES, *LONGITUDES))
    columns = table.column(LONGITUDES), table.column(LATITUDES)
    for row in table:
        place = [table.number(row, column) for column in columns]
        geometry = None if None in place else {"type": "Point", "coordinates": place}
        yield {"properties": dict(zip(table.titles, row.cells)), "geometry": geometry}


def _name(properties: dict, field: str | None) -> str:
    texts = {plain_name(key): str(value).strip() for key, value in properties.items() if value is not None}
    wanted = [plain_name(field)] if field else [*_NAMES, *texts]
    return next((texts[key] for key in wanted if texts.get(key, "") not in ("", "N/A")), "unnamed")


def _nearby(
    source: str, field: str | None, spots: np.ndarray, bounds: Bounds, reach_m: float
) -> tuple[np.ndarray, list[str], list[tuple[str, np.ndarray, np.ndarray]]]:
    """The points near any spot and their names; each area's name, nearby spots and their distances."""
    tree, features = point_tree(spots), _features(source, bounds)
    points, names, areas = [np.empty((0, 3))], list[str](), []
    unusable, titles = 0, set()
    while block := list(islice(features, 10_000)):
        feedback.check_cancelled()
        places, owners = [], []
        for feature in block:
            properties, geometry = feature["properties"], feature["geometry"]
            titles.update(properties)
            own = [each for each in points_of(geometry) if abs(each[0]) <= 360 and abs(each[1]) <= 90]
            if len(own) == 1:
                places.append(own[0])
                owners.append(properties)
                continue
            shape = rings_of(geometry) or [earth_centred(*np.array([each]).T) for each in own]
            size = np.linalg.norm(np.ptp(np.concatenate(shape), axis=0)) if shape else math.inf
            if size > _WIDEST_M:
                unusable += 1
            elif len(near := np.array(tree.query_ball_point(shape[0][0], reach_m + size), int)):
                areas.append((_name(properties, field), near, distances_to(shape, spots[near])))
        placed = earth_centred(*np.array(places, float).reshape(-1, 2).T)
        kept = np.flatnonzero(np.isfinite(tree.query(placed, distance_upper_bound=reach_m)[0]))
        points.append(placed[kept])
        names += [_name(owners[index], field) for index in kept]
    if field and titles and plain_name(field) not in map(plain_name, titles):
        raise InputError(
            f"The facilities have no field '{field}'. Choose one of: {', '.join(sorted(titles))}."
        )
    if unusable:
        feedback.warn(
            f"Facilities that are not on the map, are lines, or are over {_WIDEST_M // 1000} km across are "
            f"left out: {unusable:,}."
        )
    return np.concatenate(points), names, areas
