"""Give freed memory back to the system."""

from __future__ import annotations

import ctypes
import sys

_LARGE_PIXELS = 2_000_000


def trim_heap(pixels: int) -> None:
    """Between the stages of a large scene. glibc keeps one's work arrays beside the next one's planes."""
    if (
        pixels > _LARGE_PIXELS
        and sys.platform == "linux"
        and hasattr(libc := ctypes.CDLL(None), "malloc_trim")
    ):
        libc.malloc_trim(0)
