"""Which of a scene's bands a job uses, and the target on them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.bands import (
    CANDIDATE_WINDOWS_NM,
    METHANE_WINDOW_NM,
    STRATEGIES,
    VARIANCE_STARTS,
    in_windows,
    select_bands,
)
from ...core.errors import InputError
from ...core.feedback import warn
from ...core.target import methane_target
from ...formats.scene import Scene
from ..settings import SceneSettings, option
from .plausibility import level_with_green, warn_unless_radiance
from .survey import OPAQUE_NM, good_bands
from .target import carried_target, user_target

Window = tuple[float, float]

DEFAULT_STRATEGY = "variance-increase"
DEFAULT_COUNT = 50
_ENOUGH_BANDS = 10
WIDENED_NM = (1570.0, 2522.0)


@dataclass(frozen=True)
class BandSettings(SceneSettings):
    bands: int | None = option(
        None,
        "Number of bands",
        "Use only this many bands, which is faster. About 50 is best. "
        "If not given, every good band in the wavelength window is used.",
        kind="int",
        minimum=2,
    )
    strategy: str | None = option(
        None,
        "Band selection strategy",
        f"How the bands are chosen. With only a number of bands it is {DEFAULT_STRATEGY}; "
        f"with only a strategy the number is {DEFAULT_COUNT}.",
        choices=STRATEGIES,
    )
    variance_start: str = option(
        "strongest",
        "First band of variance increase",
        "Start from the band that absorbs most, as the paper does, or from the red band, as its software "
        "does.",
        choices=VARIANCE_STARTS,
    )
    target: str | None = option(
        None,
        "Target spectrum",
        "A text file of wavelength and unit absorption, for any gas. If not given, methane's is computed.",
        kind="file",
    )
    window_min: float | None = option(
        None,
        "Shortest wavelength (nm)",
        "Use no band below this. For methane it is 2122 if not given.",
        kind="float",
        minimum=100,
    )
    window_max: float | None = option(
        None,
        "Longest wavelength (nm)",
        "Use no band above this. For methane it is 2488 if not given.",
        kind="float",
        minimum=100,
    )
    radiance_offset: float | None = option(
        None,
        "Radiance offset",
        "The value that a pixel with no light has, for counts that do not start at zero. It is taken off "
        "every band.",
        kind="float",
        later=True,
    )


class BandChoice(NamedTuple):
    """By ascending wavelength, so that the order of bands in a file never changes a result."""

    indices: list[int]
    centres_nm: np.ndarray
    fwhm_nm: np.ndarray
    target: np.ndarray
    is_methane: bool
    #: The target came from the user, now or through a band selector.
    is_custom: bool = False


def choose_bands(
    scene: Scene, settings: BandSettings, default_window: Window = METHANE_WINDOW_NM
) -> BandChoice:
    """`default_window` holds for methane, unless the settings give one or the bands are preselected."""
    while True:
        choice = _choose_among_good(scene, settings, default_window)
        # Before the survey, whose rows the reader then still holds when the job starts.
        is_level = level_with_green(scene, choice.indices, settings.radiance_offset)
        if len(good_bands(scene, choice.indices)) == len(choice.indices):
            warn_unless_radiance(scene, choice.indices, settings.radiance_offset, is_level)
            return choice


def _choose_among_good(scene: Scene, settings: BandSettings, default_window: Window) -> BandChoice:
    bands = scene.bands
    custom = user_target(settings.target, bands) if settings.target else carried_target(scene)
    is_methane = custom is None or bool(custom.is_methane)

    def target_at(indices: np.ndarray) -> np.ndarray:
        if custom is not None:
            return custom.values[indices]
        return methane_target(bands.centres_nm[indices], bands.fwhm_nm[indices])

    usable = np.flatnonzero(bands.good if custom is None else bands.good & np.isfinite(custom.values))
    if not len(usable):
        raise InputError(f"Every band of {scene.path.name} is marked as bad. Mend its bad-band list (bbl).")
    usable = usable[np.argsort(bands.centres_nm[usable], kind="stable")]
    centres = bands.centres_nm[usable]
    strategy = settings.strategy or (DEFAULT_STRATEGY if settings.bands else None)

    if settings.window_min is not None or settings.window_max is not None:
        inside = _in_given_window(centres, settings, default_window if is_methane else (0.0, np.inf))
    elif scene.bands_preselected:
        inside = np.ones(len(usable), bool)
    elif not is_methane:
        inside = _around_absorption(centres, target_at(usable))
    else:
        by_target = strategy not in (None, "evenly-spaced")
        inside = _in_methane_window(scene, centres, CANDIDATE_WINDOWS_NM if by_target else (default_window,))
    chosen = usable[inside]
    if strategy and len(chosen):
        count = settings.bands or min(DEFAULT_COUNT, len(chosen))
        picks = select_bands(
            centres,
            target_at(usable),
            count,
            strategy,
            candidates=inside,
            variance_start=settings.variance_start,
        )
        chosen = usable[picks]
    target = target_at(chosen) if len(chosen) > 1 else np.zeros(0)
    if not target.any():
        raise InputError(
            f"{scene.path.name} has {len(chosen)} usable bands in the wavelength window, and a filter needs "
            "at least two, with absorption by the gas. Widen the window (--window-min, --window-max), or "
            "choose another scene."
        )
    return BandChoice(
        chosen.tolist(),
        bands.centres_nm[chosen],
        bands.fwhm_nm[chosen],
        target,
        is_methane,
        custom is not None,
    )


def _in_given_window(centres: np.ndarray, settings: BandSettings, default: Window) -> np.ndarray:
    low, high = settings.window_min or default[0], settings.window_max or default[1]
    if low >= high:
        raise InputError(
            f"The wavelength window, {low:g} to {high:g} nm, is empty. Give a --window-min below "
            "--window-max."
        )
    return in_windows(centres, (low, high))


def _in_methane_window(scene: Scene, centres: np.ndarray, windows: tuple[Window, ...]) -> np.ndarray:
    inside = in_windows(centres, *windows)
    if inside.sum() >= _ENOUGH_BANDS and in_windows(centres, METHANE_WINDOW_NM).any():
        return inside
    name, widened = scene.path.name, in_windows(centres, WIDENED_NM) & ~in_windows(centres, *OPAQUE_NM)
    near_2300 = in_windows(centres, (2200, 2450)).any()
    if widened.sum() < 2 or not (near_2300 or in_windows(centres, (1630, 1700)).sum() >= 2):
        raise InputError(
            f"{name} has {'too few' if near_2300 else 'no'} usable bands near 2300 nm, where methane absorbs "
            f"(its good bands span {centres[0]:.0f}-{centres[-1]:.0f} nm). Choose a scene with short-wave "
            "infrared bands, or if these wavelengths are wrong give a Band table (--wavelengths)."
        )
    spans = " and ".join(f"{low:g}-{high:g}" for low, high in windows)
    found = (
        f"only {inside.sum()} good bands in {spans} nm"
        if near_2300
        else "no bands near 2300 nm, where methane absorbs most"
    )
    warn(
        f"{name} has {found}, so all its {widened.sum()} usable bands from {WIDENED_NM[0]:g} nm up are "
        "used. Expect more noise."
    )
    return widened


def _around_absorption(centres: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The bands where another gas absorbs, and neighbours that show the surface without it."""
    absorbing = centres[np.abs(target) >= 0.02 * np.abs(target).max()]
    distance = np.abs(centres[:, np.newaxis] - absorbing).min(axis=1)
    clear = ~in_windows(centres, *OPAQUE_NM)
    if (clear & (distance == 0)).any():
        distance[~clear] = np.inf
    reach = max(50.0, np.sort(distance)[:_ENOUGH_BANDS][-1])
    return (distance <= reach) & np.isfinite(distance)
