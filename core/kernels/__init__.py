"""The hot loops. Each is described and written out in `reference`, and `compiled` has a twin that calls C.

No kernel holds the interpreter lock while it works, and each takes one block, so that progress and
cancelling happen between calls.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...native import in_use
from .block import Block, Moments

ARE_COMPILED = bool(in_use().libraries)

if TYPE_CHECKING or not ARE_COMPILED:
    from . import reference as _twin
else:
    from . import compiled as _twin

by_column = _twin.by_column
correlated = _twin.correlated
estimate = _twin.estimate
inverse = _twin.inverse
moments = _twin.moments
project = _twin.project
rearrange = _twin.rearrange
sparse_scores = _twin.sparse_scores
take = _twin.take
whitened = _twin.whitened

__all__ = ["Block", "Moments"]
