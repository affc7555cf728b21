"""Adds the compiled kernels to the package where there is a compiler. All else is in pyproject.toml.

With PLUMESCOUT_KERNELS=numpy it builds a wheel without them, which installs on any platform.
"""

import os
import sys
from pathlib import Path

from setuptools import Distribution, setup

sys.path.insert(0, str(Path(__file__).parent))

from native import HOME, VARIABLE
from native.build import BuildError, build


def kernel_files() -> list:
    # Built in place, where an editable install looks for them too.
    if os.environ.get(VARIABLE) == "numpy" or "sdist" in sys.argv:
        return []
    try:
        return [f"{build().relative_to(HOME).as_posix()}/*.so"]
    except (BuildError, OSError) as error:
        print(f"warning: {error} PlumeScout will use NumPy instead, which is slower.", file=sys.stderr)
        return []


KERNELS = kernel_files()


class PlatformDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return bool(KERNELS)


setup(
    distclass=PlatformDistribution,
    package_data={
        "plumescout": ["metadata.txt", "py.typed", "resources/**/*", "models/*"],
        "plumescout.native": ["*.c", "*.h", *KERNELS],
    },
)
