"""Give numpy back the matrix products that it was built for.

Debian's QGIS loads the GSL library before Python. GSL brings plain `cblas_*` functions, and the linker hands
numpy those, since they came first: a Gram product then takes twenty times as long. numpy calls them through
a table of addresses, so this puts in the addresses from numpy's own BLAS, as in any other Python process.
Both have the same interface, so a call that is under way in another thread is not disturbed.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

_ROUTINES = ("axpy", "dot", "dotc_sub", "dotu_sub", "gemm", "gemv", "syrk")


def rebind_cblas(extension: str) -> None:
    """`extension` is the path of numpy's loaded core. Does nothing unless GSL has come in between."""
    if sys.platform != "linux":
        return
    # At worst numpy stays slow.
    with suppress(OSError):
        swaps = _shadowed(ctypes.CDLL("libgslcblas.so.0", os.RTLD_NOLOAD), ctypes.CDLL(extension))
        for start, size, permissions in _data_of(extension) if swaps else ():
            words = np.frombuffer(ctypes.string_at(start, size), np.uintp)
            for index in np.flatnonzero(np.isin(words, np.array(list(swaps), np.uintp))).tolist():
                _write(start + index * words.itemsize, swaps[int(words[index])], permissions)


def _shadowed(gsl: ctypes.CDLL, numpy: ctypes.CDLL) -> dict[int, int]:
    """Each of GSL's addresses with its replacement. A library's handle finds only what it links to."""
    names = [f"cblas_{kind}{routine}" for kind in "sdcz" for routine in _ROUTINES]
    pairs = [
        [ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0 for library in (gsl, numpy)]
        for name in names
        if hasattr(gsl, name) and hasattr(numpy, name)
    ]
    return {plain: own for plain, own in pairs if plain != own}


def _data_of(library: str) -> Iterator[tuple[int, int, str]]:
    """The start, size and permissions of each part of a loaded library that is not code."""
    pattern = rb"^(\w+)-(\w+) (r[w-])-p .* " + re.escape(os.fsencode(os.path.realpath(library))) + b"$"
    for start, end, permissions in re.findall(pattern, Path("/proc/self/maps").read_bytes(), re.MULTILINE):
        yield int(start, 16), int(end, 16) - int(start, 16), permissions.decode()


def _write(address: int, value: int, permissions: str) -> None:
    protect = ctypes.CDLL(None).mprotect
    page = ctypes.c_void_p(address - address % mmap.PAGESIZE), ctypes.c_size_t(mmap.PAGESIZE)
    is_locked = "w" not in permissions
    if is_locked and protect(*page, mmap.PROT_READ | mmap.PROT_WRITE):
        return
    ctypes.c_size_t.from_address(address).value = value
    if is_locked:
        protect(*page, mmap.PROT_READ)
