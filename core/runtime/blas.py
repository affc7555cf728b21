"""Hold OpenBLAS to one thread while our own threads call it, and then put its setting back.

BLAS cannot spread a 72×72 product over cores, so the filters spread blocks instead. A BLAS pool
underneath would oversubscribe the cores. threadpoolctl does this too, but QGIS does not ship it.
"""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from .rebinding import rebind_cblas


def _extensions() -> list[str]:
    names = ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath")
    return [str(module.__file__) for name in names if (module := sys.modules.get(name))]


@cache
def _restore_blas() -> None:
    """Undo another library's capture of numpy's matrix products, once for the process."""
    for path in _extensions():
        rebind_cblas(path)


def _libraries() -> Iterator[ctypes.CDLL]:
    # Looking a symbol up in numpy's extension also searches what it links to, except on Windows.
    paths = _extensions()
    package = Path(np.__file__).parent
    for folder in (package.with_name("numpy.libs"), package / ".libs"):
        paths += map(str, folder.glob("*openblas*.dll"))
    for path in paths:
        try:
            yield ctypes.CDLL(path)
        except OSError:
            continue


@cache
def _openblas() -> dict[str, Any]:
    """OpenBLAS's control functions by name; empty under another BLAS."""
    names = ("get_num_threads", "set_num_threads", "get_config")
    for library, prefix, suffix in product(_libraries(), ("", "scipy_"), ("", "64_")):
        symbols = {name: f"{prefix}openblas_{name}{suffix}" for name in names}
        if all(hasattr(library, symbol) for symbol in symbols.values()):
            return {name: getattr(library, symbol) for name, symbol in symbols.items()}
    return {}


def describe_blas() -> str:
    if not _openblas():
        return "not OpenBLAS"
    configuration = _openblas()["get_config"]
    configuration.restype = ctypes.c_char_p
    return " ".join(configuration().decode(errors="replace").split())


_lock = threading.Lock()
_holders = 0
_restore_to = 1


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Jobs may overlap: the first one in lowers the setting and the last one out restores it."""
    global _holders, _restore_to
    controls = _openblas()
    with _lock:
        _restore_blas()
        if _holders == 0 and controls:
            _restore_to = controls["get_num_threads"]()
            controls["set_num_threads"](1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0 and controls:
                controls["set_num_threads"](_restore_to)
