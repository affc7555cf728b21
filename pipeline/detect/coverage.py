"""What makes "no plume found" true: how much was searched, and what a setting or a cloud may have hidden."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core import feedback
from ...core.detection import Finding
from ...core.detection.background import Background
from ...core.detection.finding import MIN_CONFIDENCE
from ...core.screening import under_thin_cloud
from ..enhance.retrieval import Radiance

#: The scene's row and column at which the searched planes begin.
Origin = tuple[int, int]

#: The names of two facts of a detection.
SEARCHED, DOUBTFUL = "Searched", "Doubtful, and not listed"
DOUBTFUL_CONFIDENCE = 0.5
_NOTABLE_THIN_CLOUD = 0.01
_FLAGS = {"excluded": "--exclude", "dark": "--no-screen-dark", "cloud": "--no-screen-cloud"}


def searched_share(searched: int, left_out: dict[str, int]) -> str:
    """In words. Rounding never makes a part look like the whole, or like nothing."""
    total = searched + sum(left_out.values())
    parts = [
        f"{name} {_percent(count / total)} ({_FLAGS.get(name, f'--no-screen-{name}')})"
        for name, count in left_out.items()
        if count
    ]
    share = f"{math.floor(100 * searched / total)} % of the scene"
    return f"{share}; left out: {', '.join(parts)}" if parts else share


def _percent(share: float) -> str:
    return "under 1 %" if share < 0.01 else f"{100 * share:.0f} %"


def warn_of_hidden(
    others: Sequence[Finding], mask: np.ndarray, setting: str, origin: Origin = (0, 0)
) -> None:
    """`others` are what the defaults find, and `mask` the plumes that are listed with `setting` changed."""
    hidden = [each for each in others if not mask[each.region.window][each.region.inside].any()]
    if hidden:
        feedback.warn(
            f"{setting} hides {_counted(hidden)} that the defaults would list, {_strongest(hidden, origin)}. "
            "Leave it out to see them."
        )


def tell_of_doubtful(
    unlisted: Sequence[Finding], min_confidence: float, origin: Origin = (0, 0)
) -> str | None:
    """Those that came close, in words. Those that only the user's own bar keeps out get a warning."""
    if hidden := [each for each in unlisted if each.confidence >= MIN_CONFIDENCE]:
        feedback.warn(
            f"Lowest confidence (--min-confidence) {min_confidence:g} hides {_counted(hidden)} that the "
            f"defaults would list, {_strongest(hidden, origin)}. Leave it out to see them."
        )
    close = [each for each in unlisted if DOUBTFUL_CONFIDENCE <= each.confidence < MIN_CONFIDENCE]
    if not close:
        return None
    return (
        f"{_counted(close)}, {_strongest(close, origin)}; --min-confidence {DOUBTFUL_CONFIDENCE:g} lists them"
    )


def _counted(findings: Sequence[Finding]) -> str:
    return f"{len(findings)} candidate{'s' * (len(findings) > 1)}"


def _strongest(findings: Sequence[Finding], origin: Origin) -> str:
    best = max(findings, key=lambda each: each.score)
    row, col = np.mean(best.region.pixels(), axis=1) + origin
    place = f"near row {row:.0f}, column {col:.0f} (confidence {best.confidence:.2f})"
    return f"the best {place}" if len(findings) > 1 else place


def thin_cloud(radiance: Radiance, background: Background, findings: Sequence[Finding]) -> np.ndarray | None:
    """Warn of thin cloud, which is searched but hides part of the gas. Returns the scene's cloud mask, with
    the thin cloud over the `findings` added."""
    centres, sample, cloud = radiance.bands.centres_nm, background.spectra, radiance.screening.cloud
    flagged = under_thin_cloud(sample, sample, centres)
    if flagged is None or flagged.mean() < _NOTABLE_THIN_CLOUD:
        return cloud
    feedback.warn(
        f"About {_percent(flagged.mean())} of the searched ground seems to lie under thin cloud or haze. "
        "Plumes there read too low, or are missed."
    )
    cloud = np.zeros(radiance.scene.grid.shape, bool) if cloud is None else cloud.copy()
    for region in (each.region for each in findings):
        veiled = under_thin_cloud(radiance.source.read(*region.window)[:, region.inside], sample, centres)
        if veiled is not None and veiled.mean() > 0.1:
            cloud[region.window][region.inside] |= veiled
    return cloud
