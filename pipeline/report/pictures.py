"""Plumes over the ground they lie on: the quick-look, and the images of the report."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ...core import drawing
from ...core.plumes.filling import filled
from ...core.plumes.shapes import Region
from ...core.source import row_blocks
from ...formats.geo.grid import Grid, MapLookup
from ...formats.layer import PPM_M, Layer
from ...formats.opening import open_raster
from ...formats.outputs import staged
from ...formats.raster.png import encode_png
from ...formats.scene import Scene
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import Plume
from ..inputs.colours import read_rgb

_GREY_BAND_NM = 2130
_SMALLEST_SIDE, _LONGEST_SIDE, _MOST_PIXELS = 1100, 4000, 2_500_000
_MOST_NUMBERED, _MARKED_SIDE = 100, 280
# Plume pixels skip the ramp's darkest part, which would pass for shadow.
RAMP_START = 0.2
_WHITE, _INK, _AMBER = (255, 255, 255), (16, 18, 24), (255, 196, 61)


class Backdrop(NamedTuple):
    #: (rows, cols, 3) uint8, on the grid of the products.
    image: np.ndarray
    #: What it shows, such as "true colour".
    title: str


def read_backdrop(scene: Scene, lookup: MapLookup | None = None) -> Backdrop:
    """True colour, or a grey SWIR band if the scene has no visible ones.

    `lookup` is the one that placed the products.
    """
    planes, title = read_rgb(scene), "true colour"
    if planes is None:
        band = int(np.where(scene.bands.good, abs(scene.bands.centres_nm - _GREY_BAND_NM), np.inf).argmin())
        planes = np.concatenate([scene.read([band], rows) for rows in row_blocks(*scene.grid.shape)], axis=1)
        title = f"radiance at {scene.bands.centres_nm[band]:.0f} nm"
    image = np.empty((*(lookup.grid if lookup else scene.grid).shape, 3), np.uint8)
    for channel, fill in enumerate(drawing.NODATA_COLOUR):
        plane = planes[channel % len(planes)]
        shown = drawing.stretch(plane)
        shown[~np.isfinite(plane)] = fill
        image[..., channel] = lookup.place(shown, fill) if lookup else shown
    return Backdrop(image, title)


def stored_backdrop(path: Path, grid: Grid) -> Backdrop | None:
    if not path.is_file():
        return None
    with open_raster(path) as raster:
        if not raster.grid.overlays(grid):
            return None
        planes = np.moveaxis(raster.read([0, 1, 2]), 0, 2)
    return Backdrop(np.where(planes > 0, planes, drawing.NODATA_COLOUR).astype(np.uint8), "its own colours")


def map_backdrop(enhancement: Layer) -> Backdrop:
    """For a map whose scene is not at hand."""
    image = np.repeat(drawing.stretch(enhancement.values)[..., None], 3, axis=2)
    image[~enhancement.valid] = drawing.NODATA_COLOUR
    return Backdrop(image, "grey, from the methane map")


def colour_limit(values: np.ndarray) -> float:
    """A round number for the top of the ramp, which a few extreme pixels do not set."""
    high = float(np.percentile(values, 98)) if values.size else 0.0
    return float(f"{high:.2g}") if high > 0 else 1.0


def overview(backdrop: Backdrop, enhancement: Layer, catalogue: Catalogue) -> tuple[np.ndarray, float]:
    """The whole scene with its plumes coloured and numbered, and the value at the ramp's top."""
    rows, cols = enhancement.grid.shape
    shrink = math.ceil(max(max(rows, cols) / _LONGEST_SIDE, math.sqrt(rows * cols / _MOST_PIXELS)))
    zoom = max(1, _SMALLEST_SIDE // max(rows, cols))
    inside = catalogue.labels > 0
    limit = colour_limit(enhancement.values[inside])
    values = drawing.shrink_peaks(np.where(inside, enhancement.values, np.float32(np.nan)), shrink)
    inside = np.isfinite(values)
    image = backdrop.image[::shrink, ::shrink].copy()
    image[inside] = drawing.colourise(RAMP_START + (1 - RAMP_START) * np.maximum(values[inside] / limit, 0))
    image, inside = drawing.enlarge(image, zoom), drawing.enlarge(inside, zoom)
    border = drawing.rim(inside)
    image[border] = _WHITE
    image[drawing.rim(inside | border)] //= 2
    taken = inside | border
    size = 16 if max(image.shape) <= 1400 else 22
    for plume in [each for each in catalogue.counted if each.pixels][:_MOST_NUMBERED]:
        _number(image, taken, plume, zoom / shrink, size)
    return image, limit


def _number(image: np.ndarray, taken: np.ndarray, plume: Plume, scale: float, size: int) -> None:
    """Put the plume's number where it hides the least, with a line to its source."""
    text = drawing.lettering(str(plume.plume_id), size)
    height, width = size + 10, max(size + 10, text.shape[1] + 12)
    row, col = (plume.source_row + 0.5) * scale, (plume.source_col + 0.5) * scale
    spots = [
        (
            int(max(0, min(row + distance * math.sin(angle) - height / 2, image.shape[0] - height))),
            int(max(0, min(col + distance * math.cos(angle) - width / 2, image.shape[1] - width))),
        )
        for distance in (1.5 * height, 2.5 * height, 3.5 * height)
        for angle in np.radians(np.arange(225, 585, 45))
    ]
    top, left = min(spots, key=lambda at: taken[at[0] : at[0] + height, at[1] : at[1] + width].sum())
    taken[top : top + height, left : left + width] = True
    source, centre = complex(col, row), complex(left + width / 2, top + height / 2)
    # The line stops short, or it would hide a small plume.
    tip = source + 4 * (centre - source) / (abs(centre - source) or 1)
    for radius, colour in ((1.6, _INK), (0.7, _WHITE)):
        drawing.draw_line(image, tip, centre, radius, colour)
    drawing.paint(image, top - 1, left - 1, drawing.pill(height + 2, width + 2), _INK)
    drawing.paint(image, top, left, drawing.pill(height, width), _WHITE)
    drawing.paint(image, top + 5, left + (width - text.shape[1]) // 2, text, _INK)


def _legend(width: int, enhancement: Layer, limit: float | None) -> np.ndarray:
    strip = np.full((40, width, 3), _INK, np.uint8)
    if limit is not None:
        units = " PPM·M" * (enhancement.info.units == PPM_M)
        drawing.paint(strip, 13, 10, drawing.lettering("0", 14), _WHITE)
        strip[14:26, 28:168] = drawing.colourise(np.linspace(RAMP_START, 1, 140))
        drawing.paint(strip, 13, 175, drawing.lettering(f"{limit:g}+{units}".upper(), 14), _WHITE)
    else:
        drawing.paint(strip, 13, 10, drawing.lettering("0 PLUMES", 14), _WHITE)
    if enhancement.info.acquisition.simulated:
        text = drawing.lettering("SIMULATED", 14)
        drawing.paint(strip, 13, width - text.shape[1] - 10, text, _AMBER)
    return strip


def write_quicklook(path: str | Path, backdrop: Backdrop, enhancement: Layer, catalogue: Catalogue) -> Path:
    """Write a PNG of the scene with its plumes, above a colour scale."""
    image, limit = overview(backdrop, enhancement, catalogue)
    rows, cols, _ = image.shape
    legend = _legend(max(cols, 440), enhancement, limit if catalogue.counted else None)
    page = np.concatenate([np.full((rows, *legend.shape[1:]), drawing.NODATA_COLOUR, np.uint8), legend])
    page[:rows, (page.shape[1] - cols) // 2 :][:, :cols] = image
    with staged() as outputs:
        outputs.stage(Path(path)).write_bytes(encode_png(page))
    return Path(path)


class CloseUp(NamedTuple):
    """A square around a plume: its place in pixels, its two images, and the value at the ramp's top."""

    top: int
    left: int
    side: int
    ground: np.ndarray
    enhancement: np.ndarray
    limit: float


def close_up(backdrop: Backdrop, enhancement: Layer, catalogue: Catalogue, plume: Plume) -> CloseUp:
    parts = [[np.array(ring, float) for ring in polygon] for polygon in plume.outline]
    return square_around(backdrop, enhancement, cast(Region, filled(parts, catalogue.grid.shape)))


def square_around(backdrop: Backdrop, enhancement: Layer, region: Region) -> CloseUp:
    side = max(40, round(1.3 * max(region.inside.shape)))
    step = math.ceil(side / 256)
    side = step * math.ceil(side / step)
    top, left = (
        max(0, min((axis.start + axis.stop - side) // 2, size - side))
        for axis, size in zip(region.window, enhancement.grid.shape)
    )
    window = slice(top, top + side, step), slice(left, left + side, step)
    limit = colour_limit(enhancement.values[region.window][region.inside])
    images = []
    for part in (backdrop.image[window], drawing.colourise(enhancement.values[window] / limit)):
        images.append(np.full((side // step, side // step, 3), drawing.NODATA_COLOUR, np.uint8))
        images[-1][: part.shape[0], : part.shape[1]] = part
    return CloseUp(top, left, side, images[0], images[1], limit)


def marked(image: np.ndarray, view: CloseUp, region: Region, source: tuple[int, int] | None) -> np.ndarray:
    """One of a close-up's images, enlarged, with the outline and a ring on the source's row and column."""
    zoom = math.ceil(_MARKED_SIDE / len(image))
    image, inside = drawing.enlarge(image, zoom).copy(), np.zeros(image.shape[:2], bool)
    (rows, cols), step = region.pixels(), view.side // len(inside)
    inside[(rows - view.top) // step, (cols - view.left) // step] = True
    image[drawing.rim(drawing.enlarge(inside, zoom))] = _WHITE
    if source:
        down, across = np.ogrid[: len(image), : len(image)]
        row, col = (np.add(source, 0.5) - (view.top, view.left)) * zoom / step
        from_ring = abs(np.hypot(down + 0.5 - row, across + 0.5 - col) - 8)
        image[from_ring < 2.2], image[from_ring < 1.1] = _INK, _WHITE
    return image
