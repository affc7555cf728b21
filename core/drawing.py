"""Just enough drawing for a quick-look. Images are (rows, cols, 3) uint8."""

from __future__ import annotations

from functools import cache

import numpy as np

Colour = tuple[int, int, int]

NODATA_COLOUR: Colour = (24, 26, 32)
#: Even steps of a ramp whose lightness rises steadily, from near black through red to pale yellow.
RAMP = ((8, 6, 28), (70, 14, 104), (146, 38, 104), (218, 78, 60), (250, 160, 16), (250, 252, 170))

# Each glyph is pen strokes, apart by spaces, through the points "xy" of a grid 7 wide and 10 high.
_STROKES = {
    "0": "20405163665849291806031120",
    "1": "123039",
    "2": "02112040516263540969",
    "3": "01204051625334 3455665849291808",
    "4": "49400666",
    "5": "501004244455666758492908",
    "6": "503011030718294958676554442405",
    "7": "006029",
    "8": "24130211204051625344241506071829495867665544",
    "9": "193958666251402011020415254564",
    "A": "093069 1656",
    "D": "000949586663514000",
    "E": "60000969 0444",
    "I": "3039 1050 1959",
    "L": "000969",
    "M": "0900366069",
    "P": "090040516263544505",
    "S": "615040201102132445566758492908",
    "T": "0060 3039",
    "U": "0007182949586760",
    "·": "3535",
    ".": "3939",
    "-": "1555",
    "+": "0565 3238",
}


def stretch(plane: np.ndarray) -> np.ndarray:
    """Radiance as display brightness, uint8, with NaN as 0."""
    sample = plane.reshape(-1)[:: (plane.size // 200_000) * 2 + 1]
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return np.zeros(plane.shape, np.uint8)
    dark, middle, bright = np.percentile(sample, [0.5, 50, 99.5])
    # Cloud must not leave the ground black, nor a flat desert be stretched into noise.
    if middle > dark:
        bright = min(bright, dark + 6 * (middle - dark) + abs(middle))
    dark -= 0.1 * (bright - dark)
    scaled = plane - np.float32(dark)
    scaled /= np.float32(bright - dark or 1)
    np.fmin(np.fmax(scaled, 0, out=scaled), 1, out=scaled)
    np.power(scaled, 0.8, out=scaled)
    scaled *= 255
    return scaled.astype(np.uint8)


def colourise(fraction: np.ndarray) -> np.ndarray:
    """The ramp's colours for values from 0 to 1; NaN is no-data."""
    levels = np.linspace(0, 1, 256)
    table = np.array([np.interp(levels, np.linspace(0, 1, len(RAMP)), each) for each in zip(*RAMP)], np.uint8)
    image = table.T[(np.clip(np.nan_to_num(fraction), 0, 1) * 255).astype(np.uint8)]
    image[np.isnan(fraction)] = NODATA_COLOUR
    return image


def shrink_peaks(plane: np.ndarray, factor: int) -> np.ndarray:
    """The largest value of each factor × factor block, so that a small plume stays in sight."""
    for axis in (0, 1):
        plane = np.fmax.reduceat(plane, np.arange(0, plane.shape[axis], factor), axis)
    return plane


def enlarge(image: np.ndarray, factor: int) -> np.ndarray:
    return image.repeat(factor, axis=0).repeat(factor, axis=1)


def rim(inside: np.ndarray) -> np.ndarray:
    """The pixels that touch a bool array's true ones from outside."""
    near = inside.copy()
    for view in (near, near.T):
        view[1:] |= view[:-1]
        view[:-1] |= view[1:]
    return near & ~inside


def paint(image: np.ndarray, top: int, left: int, cover: np.ndarray, colour: Colour) -> None:
    """Lay a colour on the image, as opaque as `cover` (0 to 1) says. What lies outside is cut off."""
    cover = cover[max(-top, 0) :, max(-left, 0) :]
    patch = image[max(top, 0) :, max(left, 0) :][: cover.shape[0], : cover.shape[1]]
    cover = cover[: patch.shape[0], : patch.shape[1], None]
    patch[...] = np.rint(patch * (1 - cover) + cover * colour)


def _stroke_cover(points: np.ndarray, shape: tuple[int, ...], radius: float) -> np.ndarray:
    """A smooth line through points that are complex numbers x + iy."""
    pixels = np.arange(shape[1]) + 0.5 + 1j * (np.arange(shape[0])[:, None] + 0.5)
    offsets, along = pixels[..., None] - points[:-1], np.diff(points)
    share = np.clip((offsets * along.conj()).real / np.maximum(abs(along) ** 2, 1e-9), 0, 1)
    return np.clip(radius + 0.5 - abs(offsets - share * along).min(axis=2), 0, 1)


def draw_line(image: np.ndarray, start: complex, end: complex, radius: float, colour: Colour) -> None:
    """The ends are x + iy."""
    left, top = int(min(start.real, end.real) - radius - 2), int(min(start.imag, end.imag) - radius - 2)
    side = int(abs(end - start) + 2 * radius + 6)
    paint(
        image,
        top,
        left,
        _stroke_cover(np.array([start, end]) - complex(left, top), (side, side), radius),
        colour,
    )


def pill(height: int, width: int) -> np.ndarray:
    """The cover of a bar with round ends; a disc if both sides are equal."""
    radius = height / 2
    return _stroke_cover(np.array([radius, width - radius]) + 1j * radius, (height, width), radius - 0.5)


@cache
def _glyph(character: str, height: int) -> np.ndarray:
    unit = height / 12
    cover = np.zeros((height, round(9 * unit)))
    for stroke in _STROKES.get(character, "").split():
        points = np.array([int(x) + 1j * int(y) for x, y in zip(stroke[::2], stroke[1::2])])
        np.maximum(cover, _stroke_cover((points + 1.5 + 1.5j) * unit, cover.shape, 0.7 * unit), out=cover)
    return cover


def lettering(text: str, height: int) -> np.ndarray:
    """The cover of a line of text. The font has digits and the few capitals that a quick-look uses."""
    return np.hstack([_glyph(character, height) for character in text])
