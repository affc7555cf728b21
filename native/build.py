"""Compile the kernels with GCC or Clang. From the repository: python3 -m native.build

CC names the compiler and CFLAGS adds flags.
"""

from __future__ import annotations

import argparse
import os
import shlex
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from . import BUILDS, HOME, PRECISIONS, build_name, instruction_sets, library_name, this_machine

# Fusing a product with a sum, and selecting without branches, keep NaN and the order of sums as written.
_FLAGS = ("-std=gnu11", "-O3", "-ffp-contract=fast", "-fno-trapping-math", "-Wall", "-Wextra")
_LINKING = ("-shared", "-fPIC", "-fvisibility=hidden")
_DOUBLE_ONLY = ("inverse", "mag1c")


class BuildError(Exception):
    """There is no compiler, or it failed."""


def build(builds: Path = HOME / BUILDS, machine: str | None = None) -> Path:
    """Build into a folder of `builds` unless it is up to date, and remove this platform's stale ones."""
    machine = machine or this_machine()
    folder = builds / build_name(machine)
    variants = list(product(instruction_sets(machine).items(), PRECISIONS))
    if all((folder / library_name(name, precision)).exists() for (name, _), precision in variants):
        return folder
    builds.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=builds) as temporary, ThreadPoolExecutor(os.cpu_count()) as pool:
        fresh = Path(temporary, folder.name)
        fresh.mkdir()
        jobs = [
            pool.submit(_compile, fresh / library_name(name, precision), precision, flags)
            for (name, flags), precision in variants
        ]
        for job in jobs:
            job.result()
        for stale in builds.glob(f"{folder.name.rpartition('-')[0]}-*"):
            shutil.rmtree(stale)
        # A running program never sees half a library.
        return fresh.rename(folder)


def _compile(library: Path, precision: str, flags: tuple[str, ...]) -> None:
    sources = [
        each
        for each in sorted(HOME.glob("*.c"))
        if precision == "double" or not each.name.startswith(_DOUBLE_ONLY)
    ]
    compiler, extra = shlex.split(os.environ.get("CC") or "cc"), shlex.split(os.environ.get("CFLAGS", ""))
    command = [*compiler, *_FLAGS, *_LINKING, *flags, *extra, f"-DREAL={precision}", *map(str, sources)]
    try:
        subprocess.run([*command, "-o", str(library)], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise BuildError(
            f"The kernels could not be compiled with '{compiler[0]}'. Install GCC or Clang."
        ) from error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--into", type=Path, default=HOME / BUILDS, help="The folder of builds.")
    parser.add_argument("--machine", help="For a cross-compiler: its target, such as aarch64.")
    arguments = parser.parse_args()
    try:
        print(build(arguments.into, arguments.machine))
    except BuildError as error:
        raise SystemExit(str(error)) from error


if __name__ == "__main__":
    main()
