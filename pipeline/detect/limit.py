"""The detection limit: put leaks of known rate into the scene as it is read, and search it again."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from copy import copy
from typing import Any, Callable

import numpy as np

from ...core import feedback
from ...core.detection.finding import LIMIT_PIXELS
from ...core.errors import InputError
from ...core.limit_curve import INTERVAL, FindingCurve, Rate
from ...core.limit_leaks import LeakSites, TrialLeak
from ...core.simulation import inject_plume
from ...formats.layer import MASK_CLEAR, MASK_PLUME, Layer
from ...formats.scene import ALL, Scene
from ...formats.vectors.summary import figure
from ...formats.wind.series import NotCoveredError
from ..inputs.angles import light_path
from ..inputs.centres import check_centres
from ..inputs.offset import without_offset
from ..inputs.placement import in_swath
from ..inputs.retrieval_bands import retrieval_bands
from ..plumes.wind import check_wind, places_across, winds_at
from ..settings import GeometrySettings
from ..simulate.injection import injectable_bands, pixel_area_near
from .coverage import SEARCHED
from .limit_settings import LEAK_LIMIT
from .result import Detection
from .settings import DetectSettings

#: Takes the scene, the settings and whether to make pictures.
Search = Callable[[Scene, DetectSettings, bool], Detection]

#: The key of the limit in the plumes' provenance.
RECORD = "detection_limit"
_OPTION = "Detection limit (--detection-limit)"
_LEAST_WIND_M_S = 0.5
# Leaks this far apart hardly change the ground's statistics, by which each of them is found.
_PIXELS_PER_LEAK = 10_000
# The first passes show at which rates the later ones learn most.
_FEWEST_PASSES = 3
# The methane table cannot be stretched much further.
_HIGHEST_PEAK_PPM_M = 200_000
_SEED = 0


def with_leak_limit(search: Search, scene: Scene, settings: DetectSettings, pictures: bool) -> Detection:
    """Search the scene and, if the settings ask for it, add the limit to the facts and the provenance."""
    if not settings.detection_limit:
        return search(scene, settings, pictures)
    pixel_size = _checked_pixel_size(scene, settings)
    wind = _wind_speed(scene, settings)
    passes = max(_FEWEST_PASSES, settings.limit_leaks * _PIXELS_PER_LEAK / math.prod(scene.grid.shape))
    with feedback.stage(0, share := 1 / (1 + min(passes, settings.limit_leaks))):
        detection = search(scene, settings, pictures)
    if wind is None or wind < _LEAST_WIND_M_S:
        return _without_limit(detection, "no wind was found" if wind is None else "the air was calm")
    title = f"Trying {settings.limit_leaks} simulated leaks for the detection limit"
    with feedback.stage(share, 1, title), feedback.muted():
        curve = _try_leaks(search, scene, settings, detection, wind, pixel_size)
    if curve is None:
        return _without_limit(detection, "too little searched ground is free of plumes")
    record = _record(curve, wind, detection.facts[SEARCHED])
    detection.plumes.provenance[RECORD], detection.facts[LEAK_LIMIT] = record, record["summary"]
    return detection


def _without_limit(detection: Detection, cause: str) -> Detection:
    feedback.warn(f"There is no detection limit, since {cause}.")
    return detection


def _checked_pixel_size(scene: Scene, settings: DetectSettings) -> float:
    """Say all that is missing at once, before the long work."""
    with feedback.muted():
        area = pixel_area_near(scene, (scene.grid.rows // 2, scene.grid.cols // 2), settings.pixel_size)
        if settings.target and not retrieval_bands(scene, settings.steps().retrieval).is_methane:
            raise InputError(f"{_OPTION} is for methane, and Target spectrum (--target) is another gas's.")
    needs = []
    if settings.wind is None and not settings.steps().plumes.looks_up_wind:
        needs.append("Wind speed (--wind), Wind file (--wind-file) or Wind from the internet (--wind-source)")
    elif settings.wind is not None and settings.wind < _LEAST_WIND_M_S:
        needs.append(f"a Wind speed (--wind) of {_LEAST_WIND_M_S:g} m/s or more, as gas pools in calm air")
    if area is None:
        needs.append("Pixel size (--pixel-size), as the scene has no CRS")
    if needs or area is None:
        raise InputError(f"{_OPTION} is a rate in kg/h. Give {'; and '.join(needs)}.")
    return math.sqrt(area)


def _wind_speed(scene: Scene, settings: DetectSettings) -> float | None:
    """At the scene's middle, or as near to it as a wind file has a value."""
    if settings.wind is not None:
        return float(settings.wind)
    lookup, plumes = scene.map_lookup(), settings.steps().plumes
    places = places_across(lookup.grid if lookup else scene.grid)
    check_wind(plumes, places, scene.acquisition.time)
    middle, errors = places[len(places) // 2], []
    for place in sorted(places, key=lambda each: math.dist(each, middle) if each and middle else 0):
        try:
            (wind,) = winds_at(plumes, [place], scene.acquisition.time)
            return None if wind is None else wind.speed_m_s
        except NotCoveredError as error:
            errors.append(error)
    raise errors[0]


def _try_leaks(
    search: Search, scene: Scene, settings: DetectSettings, first: Detection, wind: float, pixel_size: float
) -> FindingCurve | None:
    """None if there is no room for the leaks."""
    mask, rng, count = _on_scene(first.mask, scene), np.random.default_rng(_SEED), settings.limit_leaks
    searched = np.isfinite(_on_scene(first.retrieval, scene))
    sites = LeakSites(searched, mask == MASK_CLEAR, mask == MASK_PLUME, wind, pixel_size)
    if not sites.free_pixels or first.limit is None:
        return None
    leaking = _Leaking(without_offset(scene, settings.radiance_offset), searched)
    del mask
    densest = np.sort(sites.shape(rng), axis=None)[-LIMIT_PIXELS:]
    curve = FindingCurve(first.limit.ppm_m / float(densest.mean()), _HIGHEST_PEAK_PPM_M / float(densest[-1]))
    at_once = max(min(sites.free_pixels // _PIXELS_PER_LEAK, math.ceil(count / _FEWEST_PASSES)), 1)
    # Neither the wind nor the map decides what is found.
    again = settings.changed(wind=wind, wind_file=None, wind_source=None, sensor_geometry=True)
    crowded = 0
    while (done := len(curve.trials)) < count:
        placed = sites.place(curve.next_rates(min(at_once, count - done), rng).tolist(), rng)
        if not placed:
            if (crowded := crowded + 1) > count:
                return None
            continue
        with feedback.stage(done / count, (done + len(placed)) / count):
            view = leaking.with_leaks([leak for _, leak in placed])
            found = _on_scene(search(view, again, False).mask, scene) == MASK_PLUME
        for rate, leak in placed:
            curve.add(rate, leak.is_in(found))
    return curve


def _on_scene(layer: Layer, scene: Scene) -> np.ndarray:
    lookup = scene.map_lookup()
    return in_swath(layer, lookup if lookup and lookup.grid == layer.grid else None, scene).values


class _Leaking:
    """Gas goes in along the true light path and band centres, whether or not the search allows for those."""

    def __init__(self, scene: Scene, clear: np.ndarray) -> None:
        self._scene, self._path = scene, light_path(scene, GeometrySettings(scale_for_angles=True))
        shift = check_centres(scene, clear=clear)
        self._shift_nm = shift.shift_nm if shift and shift.matters else 0.0

    def with_leaks(self, leaks: Sequence[TrialLeak]) -> Scene:
        """A view of the scene. Close the scene, not the view."""
        scene, ppm_m = self._scene, np.zeros(self._scene.grid.shape, np.float32)
        for leak in leaks:
            ppm_m[leak.window] += leak.ppm_m
        centres, fwhm = injectable_bands(scene.bands)

        def read(bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
            block, gas, chosen = scene.read(bands, rows, cols), ppm_m[rows, cols], list(bands)
            if not (block.size and gas.any()):
                return block
            return inject_plume(block, centres[chosen] + self._shift_nm, fwhm[chosen], gas, path=self._path)

        view = copy(scene)
        vars(view).update(read=read)
        return view


def _record(curve: FindingCurve, wind: float, searched: str) -> dict[str, Any]:
    """`searched` is the detection's fact of that name, so that the two never differ."""
    percent, of_area = re.findall(r"(\d+) % of (?:the scene|(its))", searched)[-1]
    half, most, highest = curve.rate_found(0.5), curve.rate_found(0.9), curve.highest_kg_h
    summary = (
        f"in a wind of {wind:.3g} m/s, {_in_words(half, 'half the time', highest)}, and "
        f"{_in_words(most, 'nine times in ten', highest)}. That is from {len(curve.trials)} simulated leaks "
        f"on the searched ground ({percent} % of the {'area' if of_area else 'scene'}), "
        f"with {100 * INTERVAL:.0f} % intervals"
    )
    record: dict[str, Any] = {
        "summary": summary,
        "wind_m_s": wind,
        "searched_percent": int(percent),
    }
    for name, rate in ("rate_50", half), ("rate_90", most):
        record.update(zip((f"{name}_kg_h", f"{name}_low_kg_h", f"{name}_high_kg_h"), rate))
    found, missed = (
        [_rounded(rate, 3) for rate, hit in sorted(curve.trials) if hit is each] for each in (True, False)
    )
    return {**record, "found_kg_h": found, "missed_kg_h": missed}


def _in_words(rate: Rate, how_often: str, highest: float) -> str:
    best, low, high, top = (each and figure(_rounded(each, 2)) for each in (*rate, highest))
    if best is None:
        return f"{how_often} is never reached, up to the {top} kg/h that was tried"
    return f"a leak of {best} kg/h ({low} to {high or f'over {top}'}) is found {how_often}"


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
