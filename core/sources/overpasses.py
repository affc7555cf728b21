"""What each overpass saw of a source, and the figures that follow. Unknown values are NaN."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .grouping import run_starts

# A satellite's neighbouring scenes start up to 24 s apart; an aircraft needs minutes to come back.
_ONE_OVERPASS_S = 30
_Z_95 = 1.959964


class Looks(NamedTuple):
    """A row for each plume, and for each scene that searched a source's spot."""

    source: np.ndarray
    sensor: np.ndarray
    time: np.ndarray
    #: Who reports it. Where several have rates for one overpass, only the lowest number's are used.
    account: np.ndarray
    is_plume: np.ndarray
    #: Whether it would be known had there been no plume.
    is_searched: np.ndarray
    rate: np.ndarray
    rate_sd: np.ndarray


class Overpasses(NamedTuple):
    """A row for each source and overpass, sorted by source and time."""

    source: np.ndarray
    #: The row of `Looks` that stands for it: a plume, if there is one.
    look: np.ndarray
    plumes: np.ndarray
    is_searched: np.ndarray
    rate: np.ndarray
    rate_sd: np.ndarray
    #: Whether more than one account has a rate for it.
    is_contested: np.ndarray


def overpasses_of(looks: Looks) -> Overpasses:
    order = np.lexsort((looks.time, looks.sensor, looks.source))
    is_new = run_starts(looks.source[order], looks.sensor[order])
    is_new[1:] |= np.diff(looks.time[order]) > _ONE_OVERPASS_S
    overpass = np.empty(len(order), np.intp)
    overpass[order] = np.cumsum(is_new) - 1
    has_rate = np.isfinite(looks.rate)
    look = np.lexsort((looks.account, ~has_rate, ~looks.is_plume, overpass))[is_new]
    counts = has_rate & (looks.account == looks.account[look][overpass])

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(overpass, values, len(look))

    # The plumes of one overpass share a wind and a method, so their errors add up too.
    rate, rate_sd = (
        np.where(has_rate[look], total(np.where(counts, each, 0)), np.nan)
        for each in (looks.rate, looks.rate_sd)
    )
    plumes, is_contested = total(looks.is_plume).astype(int), total(has_rate & ~counts) > 0
    found = looks.source[look], look, plumes, total(looks.is_searched) > 0, rate, rate_sd, is_contested
    in_time = np.lexsort((looks.time[look], looks.source[look]))
    return Overpasses(*(column[in_time] for column in found))


def mean_rates(overpasses: Overpasses, sources: int) -> tuple[np.ndarray, np.ndarray]:
    """Over the overpasses with a rate. The error follows from theirs, or their scatter if that is more."""
    rated = np.isfinite(overpasses.rate)
    source, rate = overpasses.source[rated], overpasses.rate[rated]
    count = np.bincount(source, minlength=sources)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.bincount(source, rate, sources) / count
        measured = np.sqrt(np.bincount(source, overpasses.rate_sd[rated] ** 2, sources)) / count
        scatter = np.sqrt(np.bincount(source, (rate - mean[source]) ** 2, sources) / (count * (count - 1)))
    return mean, np.fmax(measured, scatter)


def persistence(overpasses: Overpasses, sources: int) -> tuple[np.ndarray, ...]:
    """The searched overpasses, the share of them with a plume, and its 95 % interval (Wilson 1927).

    A list's plumes from other overpasses do not count, since its empty ones are not known.
    """
    searched = np.bincount(overpasses.source, overpasses.is_searched, sources)
    searched = np.where(searched > 0, searched, np.nan)
    share = (
        np.bincount(overpasses.source, overpasses.is_searched & (overpasses.plumes > 0), sources) / searched
    )
    pull = _Z_95**2 / searched
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = (np.clip((share + pull / 2 + side * half) / (1 + pull), 0, 1) for side in (-1, 1))
    return searched, share, low, high
