"""From radiance to an unbiased enhancement in ppm·m, and the noise of each pixel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import keep_released_names
from .. import feedback
from ..errors import InputError
from ..planes import widened
from ..runtime.parallel import Pool, workers
from ..source import Source, as_source
from .absorption import Absorption
from .background import Background
from .finding import find_plumes, painted
from .levelling import lower_to_floor
from .sample import draw_sample
from .scan import SUSPECT_MARGIN, Scan
from .significance import Significance

keep_released_names(__name__)

# For each refit: the significance that makes a patch suspect, the one down to which it is outlined, and how
# much gas, in σ a pixel over the whole sample, must newly leave the statistics to be worth another pass.
REFITS = (4.0, 1.5, 0.005), (4.0, 1.5, 0.015), (4.0, 1.5, 0.015)
# In a large scene a pass is dear, and there is more other ground to learn from.
_LARGE_SCENE_PIXELS, _LARGE_SCENE_GAS = 100_000, 0.05
_CANCELLED_SHARE, _NOTABLE_CANCELLED_SHARE = 0.01, 0.05
#: Whatever leaves the statistics reads higher afterwards, so only a plume that needs no such help does.
SURE_CONFIDENCE, _SUREST_CONFIDENCE = 0.99, 0.998
_CORE_SHARE = 0.4
_CROWDED_SHARE = 0.4
_RIM_PIXELS = 6


@dataclass(frozen=True, eq=False)
class Retrieval:
    """The planes are (rows, cols) float32 in ppm·m, with NaN where a pixel is invalid or left out."""

    enhancement: np.ndarray
    #: One standard deviation.
    noise: np.ndarray
    background: Background


def retrieve(
    cube: np.ndarray | Source,
    absorption: Absorption,
    *,
    valid: np.ndarray | None = None,
    detectors: np.ndarray | None = None,
    destripe: bool = True,
    threads: int = 0,
    detector_slopes: np.ndarray | None = None,
) -> Retrieval:
    """Measure a gas in each pixel of a (bands, rows, cols) cube, in any radiance unit.

    Pixels that are not `valid` are left out. `detectors` numbers each pixel's detector (-1 for none) where
    the columns are not the detectors; turn `destripe` off where those are unknown. Where their band centres
    differ, `detector_slopes` gives each its own `Absorption.slope`, as (detectors, bands).
    """
    source = as_source(cube)
    if source.shape[0] != len(absorption.slope):
        raise InputError(
            f"The cube has {source.shape[0]} bands and the absorption {len(absorption.slope)}. "
            "Give the cube as (bands, rows, cols), and the absorption for the same bands."
        )
    with feedback.stage(0, 0.2):
        background = learn_background(source, absorption, valid, threads)
    with workers(threads) as pool:
        scan = Scan(source, background, valid, pool, detectors, destripe)
        suspect = _fit(scan, source, background, pool)
    if detector_slopes is not None:
        scan.allow_for_smile(detector_slopes)
    return Retrieval(*scan.finished(suspect), background)


def learn_background(
    source: Source, absorption: Absorption, valid: np.ndarray | None, threads: int
) -> Background:
    with workers(threads) as pool:
        return Background(draw_sample(source, valid, pool), absorption)


def _fit(scan: Scan, source: Source, background: Background, pool: Pool) -> np.ndarray:
    """Read the scene until its sure plumes are out of the statistics. Returns where there may be gas."""
    fitted_to, is_large = np.ones(len(background.positions), bool), scan.weight.size > _LARGE_SCENE_PIXELS
    with feedback.stage(0.2, 0.2):
        grounds, shares = background.settled(fitted_to, pool)
        strong, cancelled = background.strong_at_first(grounds, pool)
        trial = (
            background.grounds(~strong, pool)
            if cancelled.mean() > _CANCELLED_SHARE * (3 if is_large else 1)
            else None
        )
    if trial:
        with feedback.stage(0.2, 0.4):
            scan.run(background.filters(trial), ~strong)
        with feedback.stage(0.4, 0.4):
            lower_to_floor(scan.enhancement, scan.weight)
            scan.level(*REFITS[0][:2])
            fitted_to = ~scan.sampled(_dense_cores(scan, source, background))
            grounds, shares = (grounds, shares) if fitted_to.all() else background.settled(fitted_to, pool)
    for done, (sigmas, edge_sigmas, gas) in enumerate([*REFITS, (*REFITS[-1][:2], np.inf)]):
        with feedback.stage(1 - 0.6 / 2**done, end := 1 - 0.3 / 2**done):
            scan.run(background.filters(grounds), shares > 0.5)
        with feedback.stage(end, end):
            suspect, worth = scan.level(sigmas, edge_sigmas), max(gas, _LARGE_SCENE_GAS * is_large)
            leaving = fitted_to & scan.sampled(suspect)
            if scan.gas_in(leaving) >= worth:
                leaving &= scan.sampled(_confirmed(scan, source, background))
            if scan.gas_in(leaving) < worth:
                break
            grounds, shares = background.settled(fitted_to := fitted_to & ~leaving, pool)
    _warn_of_crowding(cancelled.mean() * fitted_to.all(), float(np.mean(~fitted_to)))
    return suspect


def _dense_cores(scan: Scan, source: Source, background: Background) -> np.ndarray:
    """On a map that has not learnt the ground that reads high, only the surest plumes' cores count."""
    maps, cores = Significance(scan.enhancement, scan.weight), np.zeros(scan.weight.shape, bool)
    for found in find_plumes(maps, source, background, min_confidence=_SUREST_CONFIDENCE):
        window, inside = found.region.window, found.region.inside
        amounts = maps.scales[0].mean[window]
        cores[window] |= inside & (amounts > _CORE_SHARE * amounts[inside].max())
    return widened(cores, SUSPECT_MARGIN)


def _confirmed(scan: Scan, source: Source, background: Background) -> np.ndarray:
    """The plumes that are beyond doubt although the statistics held them, with their rims."""
    maps = Significance(scan.enhancement, scan.weight)
    findings = find_plumes(maps, source, background, min_confidence=SURE_CONFIDENCE)
    del maps
    return widened(painted(findings, scan.weight.shape) > 0, _RIM_PIXELS)


def _warn_of_crowding(taken_for_ground: float, left_out: float) -> None:
    if taken_for_ground > _NOTABLE_CANCELLED_SHARE:
        feedback.warn(
            f"{taken_for_ground:.0%} of the scene looks like gas at first, and was taken for cloud or ground "
            "as its spectrum is not the gas's. If a very large plume is expected, use a larger cut-out."
        )
    if left_out > _CROWDED_SHARE:
        feedback.warn(
            "Plumes cover so much of the scene that little is left to learn the ground from, and amounts may "
            "be too low. Use a larger cut-out."
        )
