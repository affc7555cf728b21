"""The filters by the names that commands, metadata and benchmarks use."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, Callable, NamedTuple

import numpy as np

from .classical import ace, cem, matched_filter
from .sparse import mag1c, mag1c_sas

PPM_M = "ppm m"


class Method(NamedTuple):
    title: str
    function: Callable[..., np.ndarray]
    #: The keywords that shape this filter's result.
    options: tuple[str, ...]


class Filter(Method):
    """A method with all its other facts. They are not fields, since programs unpack those."""

    #: `PPM_M`, "radiance" or "1". With the additive target, a filter gives the bare score.
    units: str = PPM_M
    #: The paper's, for morphology on STARCOP's AVIRIS-NG tiles, with `paper_options`.
    paper_threshold: float = 300.0
    paper_options: Mapping[str, Any] = MappingProxyType({})
    #: The share of the memory for pixels that holds blocks as read; the rest holds the filter's own copies.
    cached_share: float = 1.0
    #: Always, and not only with `scope="column"`.
    is_column_wise: bool = False

    def having(self, **facts: Any) -> Filter:
        vars(self).update(facts)
        return self


_ANY_SCOPE = ("scope", "column_group", "tile_size", "shrinkage")
_ITERATIVE = ("iterations", "albedo", "sparsity", "shrinkage")
_ADDITIVE = {"target_model": "additive"}

METHODS = {
    "mf": Filter("Matched filter", matched_filter, ("target_model", *_ANY_SCOPE)).having(
        paper_threshold=0.004, paper_options=_ADDITIVE
    ),
    "cem": Filter("CEM", cem, _ANY_SCOPE).having(units="radiance", paper_threshold=0.004),
    "ace": Filter("ACE", ace, ("target_model", "signed", *_ANY_SCOPE)).having(
        units="1", paper_threshold=0.03, paper_options=_ADDITIVE
    ),
    "mag1c": Filter("Mag1c, column-wise", mag1c, ("column_group", *_ITERATIVE)).having(is_column_wise=True),
    "mag1c-tile": Filter("Mag1c, tile-wise", partial(mag1c, scope="tile"), ("tile_size", *_ITERATIVE)).having(
        cached_share=0.4
    ),
    "mag1c-sas": Filter(
        "Mag1c-SAS",
        mag1c_sas,
        ("sample_fraction", "sampling", "sparsity_iterations", "tile_size", *_ITERATIVE),
    ).having(paper_options={"sampling": "plain"}, cached_share=0.8),
}
