"""What the detector knows of each plume, in the form that the catalogue takes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core import feedback
from ...core.detection import Finding
from ...core.detection.vetting import Verdict
from ...formats.vectors.catalogue import Catalogue
from ...formats.vectors.records import Evidence, Plume, SpectralFit
from ...formats.vectors.summary import named

_BANDS_PER_TERM = 4
_SHOWN_FROM_NM = 1950
_POOR_FIT = 1 / 3


def plume_evidence(
    findings: Sequence[Finding],
    placed_labels: np.ndarray | None,
    centres_nm: np.ndarray,
    labels: Sequence[int] = (),
) -> dict[int, Evidence]:
    """By `labels`, or from 1. `placed_labels` are the findings on the map, if they were resampled."""
    cells = None
    if placed_labels is not None:
        cells = np.bincount(
            placed_labels[placed_labels > 0], minlength=max(labels, default=len(findings)) + 1
        )
    evidence = {}
    for label, finding in zip(labels or range(1, len(findings) + 1), findings):
        cells_per_pixel = 1.0 if cells is None else cells[label] / np.count_nonzero(finding.region.inside)
        evidence[label] = Evidence(
            significance=finding.significance,
            confidence=round(finding.confidence, 4),
            sum_sd=finding.sum_noise * float(cells_per_pixel),
            relative_sd=finding.relative_sd,
            fit=_spectral_fit(finding.verdict, centres_nm) if finding.verdict else None,
        )
    return evidence


def warn_of_poor_fits(plumes: Catalogue) -> None:
    for doubt in fit_doubts(plumes.counted):
        feedback.warn(doubt)


def fit_doubts(plumes: list[Plume]) -> list[str]:
    poor = [each for each in plumes if each.fit and (each.fit.score or 0) < _POOR_FIT]
    text = (
        f"The gas explains under a third of the spectrum of {named(poor)}. Unusual ground may be the cause: "
        "see whether the outline follows a roof, field or outcrop."
    )
    return [text] if poor else []


def _spectral_fit(verdict: Verdict, centres_nm: np.ndarray) -> SpectralFit:
    """Divided by a smooth continuum, since no two patches of ground have quite the same colour."""
    # The other bands show the ground, whose colours would drown the gas's curve.
    shown = centres_nm >= _SHOWN_FROM_NM if np.sum(centres_nm >= _SHOWN_FROM_NM) > 1 else centres_nm > 0
    shown |= np.abs(verdict.modelled - 1) > 0.3 * np.abs(verdict.modelled - 1).max()
    centres_nm, verdict = (
        centres_nm[shown],
        verdict._replace(observed=verdict.observed[shown], modelled=verdict.modelled[shown]),
    )
    powers = np.vander(
        (centres_nm - centres_nm.mean()) / 200, min(max(len(centres_nm) // _BANDS_PER_TERM, 1), 3)
    )
    continuum = powers @ np.linalg.lstsq(powers * verdict.modelled[:, None], verdict.observed, rcond=None)[0]
    observed = verdict.observed / continuum if continuum.min() > 0 else verdict.observed
    return SpectralFit(centres_nm, observed, verdict.modelled, round(float(verdict.explained), 3))
