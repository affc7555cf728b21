"""The C kernels behind `core.kernels`: which build of them, if any, this process uses.

Builds lie in a folder named after the sources and the platform, so a stale or foreign one is never opened.
This package imports nothing else, since `setup.py` and `plumescout --version` use it.
"""

from __future__ import annotations

import ctypes
import os
import platform
import sys
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

HOME = Path(__file__).resolve().parent
BUILDS = "compiled"
VARIABLE = "PLUMESCOUT_KERNELS"
PRECISIONS = ("float", "double")

_AVX2 = ("-mavx2", "-mfma")
_AVX512 = (*_AVX2, "-mavx512f", "-mavx512vl", "-mavx512bw", "-mavx512dq", "-mprefer-vector-width=512")
#: By machine, each instruction set's compiler flags: the best first, and last one that always runs.
_INSTRUCTION_SETS: dict[str, dict[str, tuple[str, ...]]] = {
    "x86_64": {"avx512": _AVX512, "avx2": _AVX2, "plain": ()},
    "aarch64": {"neon": ()},
    "arm64": {"neon": ()},
}


class Kernels(NamedTuple):
    #: An instruction set, or "numpy".
    name: str
    #: By precision; empty for "numpy".
    libraries: dict[str, ctypes.CDLL]
    why_numpy: str = ""

    def __str__(self) -> str:
        return f"compiled, {self.name}" if self.libraries else f"numpy, {self.why_numpy}"


def instruction_sets(machine: str) -> dict[str, tuple[str, ...]]:
    return _INSTRUCTION_SETS.get(machine, {"plain": ()})


def this_machine() -> str:
    # A 32-bit Raspberry Pi OS runs on a 64-bit kernel.
    return platform.machine().lower() + ("" if sys.maxsize > 2**32 else "-32")


def build_name(machine: str) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(HOME.glob("*.[ch]")))
    return f"{sys.platform}-{machine}-{zlib.crc32(sources):08x}"


def library_name(instruction_set: str, precision: str) -> str:
    return f"{instruction_set}-{precision}.so"


def load(wanted: str = "", builds: Path = HOME / BUILDS) -> Kernels:
    """The instruction set named `wanted` if it runs here, or else the best that does, or else NumPy."""
    if wanted == "numpy":
        return Kernels("numpy", {}, f"chosen by {VARIABLE}")
    folder, names = builds / build_name(this_machine()), list(instruction_sets(this_machine()))
    if not folder.is_dir():
        has_others = any(builds.glob("*/*.so"))
        return Kernels("numpy", {}, "built for another version or platform" if has_others else "none built")
    try:
        supports = ctypes.CDLL(str(folder / library_name(names[-1], "float"))).plumescout_supports
        supports.restype = ctypes.c_bool
        usable = [name for name in names if supports(name.encode())]
        name = wanted if wanted in usable else usable[0]
        return Kernels(
            name, {each: ctypes.CDLL(str(folder / library_name(name, each))) for each in PRECISIONS}
        )
    except (OSError, AttributeError) as error:
        return Kernels("numpy", {}, f"the build does not load ({error})")


@cache
def in_use() -> Kernels:
    return load(os.environ.get(VARIABLE, "").strip().lower())
