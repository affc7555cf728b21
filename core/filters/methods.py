"""The filters by the names that commands, metadata and benchmarks use."""

from __future__ import annotations

from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from .classical import ace, cem, matched_filter
from .sparse import mag1c, mag1c_sas


class Method(NamedTuple):
    title: str
    function: Callable[..., np.ndarray]
    #: The keywords that shape this filter's result.
    options: tuple[str, ...]


_ANY_SCOPE = ("scope", "column_group", "tile_size", "shrinkage")
_ITERATIVE = ("iterations", "albedo", "sparsity", "shrinkage")

METHODS = {
    "mf": Method("Matched filter", matched_filter, ("target_model", *_ANY_SCOPE)),
    "cem": Method("CEM", cem, _ANY_SCOPE),
    "ace": Method("ACE", ace, ("target_model", "signed", *_ANY_SCOPE)),
    "mag1c": Method("Mag1c, column-wise", mag1c, ("column_group", *_ITERATIVE)),
    "mag1c-tile": Method("Mag1c, tile-wise", partial(mag1c, scope="tile"), ("tile_size", *_ITERATIVE)),
    "mag1c-sas": Method(
        "Mag1c-SAS",
        mag1c_sas,
        ("sample_fraction", "sampling", "sparsity_iterations", "tile_size", *_ITERATIVE),
    ),
}
