"""The enhancement filters.

`cube` is (bands, rows, cols), an array of any real type or a `core.source.Source`, and is never
modified. `target` is (bands,). The result is (rows, cols) float32, NaN where a pixel is invalid: NaN,
infinite, masked or `nodata` in any band, or zero in all.

Every filter takes these keywords:

scope
    "tile" shares statistics over the cube or each tile; "column" keeps them per detector column.
column_group
    How many adjacent detector columns share statistics.
detectors
    (rows, cols) detector of each pixel of a map-projected cube, negative for none.
tile_size
    Side of the tiles in pixels; None takes the whole cube as one.
shrinkage
    From 0 to 1: how far the covariance is blended with its diagonal.
valid, background
    (rows, cols) masks. Outside `valid` the result is NaN. Outside `background` a pixel is scored but
    left out of the statistics.
nodata
    A value that marks missing data in an array.
threads, memory_mb
    Cores to use (0 for all), and the pixel copies to hold before using a temporary file (None for no
    limit). Neither changes the result.
"""

from .classical import ace, cem, matched_filter
from .sparse import mag1c, mag1c_sas

__all__ = ["ace", "cem", "mag1c", "mag1c_sas", "matched_filter"]
