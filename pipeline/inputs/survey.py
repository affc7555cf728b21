"""What a few rows of a scene show: bands that hold no radiance, and detector elements that are dead.

Only the bands that a job asks for are looked at, and closely only if a glance finds fault.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ...core import feedback
from ...core.bands import CANDIDATE_WINDOWS_NM, in_windows
from ...formats.array_scene import ArrayScene
from ...formats.scene import Scene

#: Water vapour lets no light through here.
OPAQUE_NM = ((1350.0, 1430.0), (1800.0, 1950.0))
#: The bands from here up decide whether a pixel has data.
INFRARED_NM = 1950.0

_GLANCE_ROWS, _CLOSE_ROWS = 4, 24
_CLOSE_VALUES = 4 << 20
_FEWEST_PIXELS, _MOST_PIXELS = 30, 200
_NEIGHBOUR_NM = 80
_RED_EDGE_NM = 680, 760

_surveys: WeakKeyDictionary[Scene, list[Survey]] = WeakKeyDictionary()


def good_bands(scene: Scene, among: Sequence[int] | np.ndarray | None = None) -> np.ndarray:
    """The good ones of some bands, or of all. Any that holds no radiance is marked bad in the scene."""
    asked = np.arange(len(scene.bands)) if among is None else np.asarray(among, np.intp)
    asked = asked[scene.bands.good[asked]]
    if not len(asked):
        return asked
    survey, good = surveyed(scene, asked.tolist()), scene.bands.good.copy()
    for fault, flagged in survey.faults.items():
        bands = np.intersect1d(survey.bands[flagged], asked)
        if len(bands):
            good[bands] = False
            centres = scene.bands.centres_nm[bands]
            tell = feedback.warn if in_windows(centres, *CANDIDATE_WINDOWS_NM).any() else feedback.inform
            tell(f"Bands of {scene.path.name} that {fault} are left out: {listed_nm(centres)}.")
    if not good[asked].all():
        scene.bands = replace(scene.bands, good=good)
    return asked[good[asked]]


def listed_nm(centres: np.ndarray) -> str:
    more = f" and {len(centres) - 6} more" if len(centres) > 6 else ""
    return ", ".join(f"{centre:.0f}" for centre in np.sort(centres)[:6]) + f" nm{more}"


def surveyed(scene: Scene, bands: list[int], closely: bool = False) -> Survey:
    """A survey of these bands and perhaps others, which is kept while the scene lives."""
    made = _surveys.setdefault(scene, [])
    for survey in made:
        if set(bands) <= set(survey.bands.tolist()) and (survey.is_close or not closely):
            return survey
    centres = scene.bands.centres_nm
    if centres[bands].max() < INFRARED_NM:
        # Something to compare them with.
        beside = int(np.where(scene.bands.good, np.abs(centres - 2150), np.inf).argmin())
        bands = bands if beside in bands else [*bands, beside]
    glances, close = _looks(scene, len(bands))
    for rows in [] if closely else glances:
        survey = Survey(scene, bands, rows)
        if survey.pixels.shape[1] >= _FEWEST_PIXELS:
            closely = survey.finds_fault
            break
    else:
        closely = True
    if closely:
        survey = Survey(scene, bands, close, is_close=True)
    others = np.setdiff1d(np.flatnonzero(scene.bands.good), bands)
    if len(others) and not survey.live.any():
        # Either these bands are empty or the scene is.
        survey = Survey(scene, [*bands, *map(int, others[:: len(others) // 4 + 1])], close, is_close=True)
    made.append(survey)
    return survey


def _looks(scene: Scene, bands: int) -> tuple[list[list[slice]], list[slice]]:
    """The rows of the glances to try, and those of a close look."""
    rows, raster = scene.grid.rows, getattr(scene, "raster", None)
    close = int(np.clip(_CLOSE_VALUES // (bands * scene.grid.cols), 3 * _GLANCE_ROWS, _CLOSE_ROWS))

    def runs(count: int, height: int) -> list[slice]:
        tops = np.linspace(0, max(rows - height, 0), min(count, max(rows // height, 1))).astype(int)
        return [slice(top, top + height) for top in tops.tolist()]

    if isinstance(scene, ArrayScene) or (raster and raster.block_rows <= _GLANCE_ROWS):
        return [runs(_GLANCE_ROWS + 1, 1)], runs(close, 1)
    # Packed rows come in blocks, and the first is the one that the job unpacks anyway.
    return [[slice(top, top + _GLANCE_ROWS)] for top in (0, rows // 2)], runs(close // 3, 3)


class Survey:
    """Arrays are by the position of a band in `bands`."""

    def __init__(self, scene: Scene, bands: list[int], rows: list[slice], is_close: bool = False) -> None:
        self.bands, self.is_close = np.array(bands), is_close
        self._centres = scene.bands.centres_nm[bands]
        #: (bands, rows, cols), with NaN for no-data and for stuck elements.
        self.sample = sample = np.concatenate([scene.read(bands, each) for each in rows], axis=1)
        sample[np.isinf(sample)] = np.nan
        self.live = _live(sample)
        #: (bands, cols): the value that an element is stuck at, or NaN.
        self.stuck = _stuck(sample, self.live, 2 * _GLANCE_ROWS if is_close else 3)
        self.stuck[_zero_for_missing(sample, self.live)] = 0
        if not np.isnan(self.stuck).all():
            sample[sample == self.stuck[:, np.newaxis]] = np.nan
        #: Like `sample`: where a pixel with data lacks a band.
        self.holes = np.isnan(sample) & self.live
        down, across = np.nonzero(self.live)
        step = len(down) // (_MOST_PIXELS * (8 if is_close else 1)) + 1
        #: (bands, pixels): some of the pixels with data.
        self.pixels = sample[:, down[::step], across[::step]]
        #: The bands that each fault rules out.
        self.faults = self._faults() if self.pixels.shape[1] >= _FEWEST_PIXELS else {}

    @property
    def finds_fault(self) -> bool:
        faulty = np.any([self.holes.any(axis=(1, 2)), *self.faults.values()], axis=0)
        return bool((faulty & ~in_windows(self._centres, *OPAQUE_NM)).any())

    def of(self, bands: Sequence[int]) -> list[int]:
        positions = {band: at for at, band in enumerate(self.bands.tolist())}
        return [positions[band] for band in bands]

    def _faults(self) -> dict[str, np.ndarray]:
        ordered, held = np.sort(self.pixels, axis=1), np.isfinite(self.pixels).sum(axis=1)
        empty = held < 0.5 * held.max()
        low, middle, high = (
            ordered[np.arange(len(held)), (share * held).astype(int)] for share in (0.03, 0.5, 0.97)
        )
        level = (self.pixels == middle[:, np.newaxis]).sum(axis=1) >= 0.9 * held
        # Dark water rounds to one count in the infrared, so a band must stand out from the others.
        repeats = (np.diff(ordered, axis=1) == 0).sum(axis=1) / np.maximum(held, 1)
        varied = ~empty & ~level & (held * (1 - repeats) > 20)
        constant = ~empty & level & (varied.sum() >= 0.25 * (~empty).sum())
        tried = (held > 0.9 * held.max()) & ~level & (high > low)
        foreign = np.zeros(len(held), bool)
        clipped = np.clip(self.pixels, low[:, np.newaxis], high[:, np.newaxis])
        clipped = np.where(np.isnan(clipped), middle[:, np.newaxis], clipped)
        foreign[tried] = _unlike_neighbours(clipped[tried].astype(np.float64), self._centres[tried])
        return {
            "are empty, or nearly so,": empty,
            "hold one value nearly everywhere": constant,
            "do not look like radiance": foreign,
        }


def _live(sample: np.ndarray) -> np.ndarray:
    """(rows, cols): where there is a spectrum, and not just a band or two that cover the margins as well."""
    counts = (np.abs(sample) > 0).sum(axis=0, dtype=np.int16)
    return counts > 0.5 * counts.max()


def _stuck(sample: np.ndarray, live: np.ndarray, fewest_rows: int) -> np.ndarray:
    """An element is stuck if it never changes, while the rest of its band and of its column keep changing."""
    pairs = live[1:] & live[:-1]
    steps = pairs.sum(axis=0)
    stuck = np.full(sample.shape[::2], np.nan, np.float32)
    cols = np.flatnonzero(steps >= fewest_rows - 1)
    changed = (sample[:, 1:] != sample[:, :-1]) & pairs
    if (changed.any(axis=1) | (steps < fewest_rows - 1)).all():
        return stuck
    changes = changed.sum(axis=1)[:, cols] / steps[cols]
    lively = (np.median(changes, axis=1) > 0.75)[:, np.newaxis] & (np.median(changes, axis=0) > 0.75)
    bands, at = np.nonzero((changes == 0) & lively)
    cols = cols[at]
    values = sample[bands, pairs.argmax(axis=0)[cols], cols]
    if fewest_rows < _GLANCE_ROWS:
        # In so few rows whole counts repeat by chance, but then they lie among their neighbours'.
        row, last = pairs.argmax(axis=0)[cols], sample.shape[2] - 1
        beside = sample[bands, row, np.where(cols < last, cols + 1, cols - 1)]
        values = np.where(np.abs(values - beside) > 0.3 * np.abs(beside), values, np.nan)
    stuck[bands, cols] = values
    return stuck


def _zero_for_missing(sample: np.ndarray, live: np.ndarray) -> list[int]:
    """The bands that drop to 0 in well-lit pixels, and are otherwise never near it."""
    suspects, bands = np.flatnonzero(((sample == 0) & live).any(axis=(1, 2))).tolist(), []
    pixels = sample[:, live] if suspects else sample[:, 0, :0]
    brightness = np.nansum(pixels, axis=0)
    for band in suspects:
        zero, held = pixels[band] == 0, pixels[band][np.abs(pixels[band]) > 0]
        if held.size < _FEWEST_PIXELS or np.median(brightness[zero]) < 0.5 * np.median(brightness[~zero]):
            continue
        middle = np.median(held)
        stands_apart = zero.sum() >= 3 and np.mean(held < 0.3 * middle) < 0.1 and held.min() > 0.03 * middle
        if stands_apart and (middle > 100 or (held % 1).any()):
            bands.append(band)
    return bands


def _unlike_neighbours(pixels: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Bands that show another picture than those around them, and one too strong or too steady for noise."""
    foreign = np.zeros(len(centres), bool)
    if len(centres) < 5:
        return foreign
    mean, spread = pixels.mean(axis=1), pixels.std(axis=1)
    near = np.abs(centres[:, np.newaxis] - centres) <= _NEIGHBOUR_NM
    np.fill_diagonal(near, False)
    # The third best, since such bands come in twos and threes that are like each other.
    correlation = np.corrcoef(pixels) * near
    likeness = np.sort(correlation, axis=1)[:, -3]
    steadiness, unshared = np.abs(mean) / spread, spread * np.sqrt(1 - np.minimum(likeness, 1) ** 2)
    for band in np.flatnonzero(likeness < 0.8):
        alike = near[band] & (likeness > 0.95)
        # On the red edge of vegetation, a band is half like each side.
        is_judged = not in_windows(centres[band], _RED_EDGE_NM) and alike.sum() >= 4
        if is_judged and correlation[band, alike].max() < 0.7:
            is_strong = unshared[band] > 6 * np.median(unshared[alike])
            foreign[band] = is_strong or steadiness[band] > 5 * steadiness[alike].max()
    return foreign
