"""Check a scene's stated band centres against its own radiance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import feedback
from ...core.bands import in_windows
from ...core.centres import FEWEST_BANDS, WINDOW_NM, CentreShift, measure_shift
from ...core.source import Source
from ...formats.scene import ALL, Scene
from .source import SceneSource

_STRIPS, _SAMPLE_PIXELS = 8, 4096


def check_centres(
    scene: Scene,
    band_indices: Sequence[int] | None = None,
    source: Source | None = None,
    clear: np.ndarray | None = None,
) -> CentreShift | None:
    """The shift, from a few strips of rows, or None if the scene cannot tell. It tells the user nothing.

    Of `band_indices`, or of all good bands, those near 2 µm are used. They are read from `source`, if that
    is given and holds `band_indices`. `clear` is False at pixels to leave out.
    """
    indices = np.flatnonzero(scene.bands.good) if band_indices is None else np.asarray(band_indices, int)
    if source is None:
        indices = indices[in_windows(scene.bands.centres_nm[indices], WINDOW_NM)]
        if not len(indices):
            return None
    strips = _strips(*scene.grid.shape)
    sample = np.hstack(
        [source.read(rows, ALL) if source else scene.read(indices.tolist(), rows) for rows in strips]
    )
    return _measure(scene, indices, sample, np.r_[tuple(strips)], clear)


class Tap:
    """A source that keeps the rows that `check_centres` needs as a filter reads them.

    Reading them again would unpack a compressed file a second time.
    """

    def __init__(self, source: SceneSource) -> None:
        self._source, self.shape, self.band_names = source, source.shape, source.band_names
        self._rows = np.r_[tuple(_strips(*self.shape[1:]))]
        self._kept = np.full((self.shape[0], len(self._rows), self.shape[2]), np.nan, np.float32)

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        window = self._source.read(rows, cols)
        wanted = range(self.shape[1])[rows]
        for at, row in enumerate(self._rows.tolist()):
            if row in wanted:
                self._kept[:, at, cols] = window[:, wanted.index(row)]
        return window

    def check(self, clear: np.ndarray | None) -> CentreShift | None:
        return _measure(
            self._source.scene, np.array(self._source.band_indices), self._kept, self._rows, clear
        )


def warn_of_shift(shift: CentreShift | None) -> None:
    """For those who use the stated centres as they are."""
    if shift and shift.matters:
        feedback.warn(
            f"{shift.message} The paper's filters use the stated centres, and so understate or miss methane. "
            "Use Detect (detect), which corrects them, or give a Band table (--wavelengths)."
        )


def _measure(
    scene: Scene, indices: np.ndarray, sample: np.ndarray, rows: np.ndarray, clear: np.ndarray | None
) -> CentreShift | None:
    """`sample` holds the bands `indices` of the scene's `rows`."""
    near = in_windows(scene.bands.centres_nm[indices], WINDOW_NM)
    used = indices[near]
    if len(used) < FEWEST_BANDS:
        return None
    detectors, smile_nm = _detectors(scene, rows, used)
    kept = detectors >= 0 if clear is None else (detectors >= 0) & clear[rows].ravel()
    pixels = sample[near].reshape(len(used), -1).compress(kept, axis=1)
    centres, fwhm = scene.bands.centres_nm[used], scene.bands.fwhm_nm[used]
    return measure_shift(pixels, centres, fwhm, detectors[kept], smile_nm)


def _strips(rows: int, cols: int) -> list[slice]:
    height = -(-_SAMPLE_PIXELS // (_STRIPS * cols))
    if _STRIPS * height >= rows:
        return [slice(0, rows)]
    tops = (round((number + 0.5) * rows / _STRIPS - height / 2) for number in range(_STRIPS))
    return [slice(top, top + height) for top in tops]


def _detectors(scene: Scene, rows: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The detector of each pixel in `rows`, and the shift that the provider gives each detector."""
    if scene.in_sensor_geometry:
        count = scene.grid.cols
        seen_by = np.tile(np.arange(count), len(rows))
    elif (known := scene.detectors()) is not None:
        count, seen_by = int(known.column.max()) + 1, known.column[rows].ravel().astype(int)
    else:
        return np.zeros(len(rows) * scene.grid.cols, int), np.zeros(1)
    given = scene.detector_centres_nm()
    if given is None or len(given) < count:
        return seen_by, np.zeros(count)
    return seen_by, np.nan_to_num(np.median(given[:, bands] - scene.bands.centres_nm[bands], axis=1))
