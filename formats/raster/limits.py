"""The largest raster that is opened: far above any real product, far below what a damaged header claims."""

from __future__ import annotations

from ...core.errors import InputError

MAX_BANDS = 10_000
MAX_SIDE = 500_000
MAX_PIXELS = 400_000_000
MAX_VALUES = 100_000_000_000


def check_size(name: str, bands: int, rows: int, cols: int) -> None:
    size = f"{rows:,} rows, {cols:,} columns and {bands:,} bands"
    if min(bands, rows, cols) < 1:
        raise InputError(f"{name} is empty: it declares {size}. Download it again.")
    if (
        bands > MAX_BANDS
        or max(rows, cols) > MAX_SIDE
        or rows * cols > MAX_PIXELS
        or rows * cols * bands > MAX_VALUES
    ):
        raise InputError(
            f"{name} declares {size}, beyond the size limits ({MAX_BANDS:,} bands, {MAX_SIDE:,} pixels a "
            f"side, {MAX_PIXELS:,} pixels, {MAX_VALUES:,} values). If that is its true size, clip it to the "
            "area of interest."
        )
