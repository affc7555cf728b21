"""Import onnxruntime, or say how to get it working on this platform."""

from __future__ import annotations

import importlib
import site
import sys
from types import ModuleType

from ..errors import DependencyError

_MEANWHILE = "The morphology segmenter works without it."


def load_onnxruntime() -> ModuleType:
    try:
        return importlib.import_module("onnxruntime")
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "onnxruntime":
            cause = "Neural networks need onnxruntime, which is not installed."
            remedy = install_advice("onnxruntime")
        else:
            reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            cause = f"onnxruntime is installed but does not load ({reason})."
            remedy = _repair_advice()
        raise DependencyError(f"{cause} {remedy} {_MEANWHILE}") from error


def install_advice(package: str) -> str:
    """How to add a package to the Python that is running."""
    if not _in_qgis():
        return f"Install it with `python -m pip install --upgrade {package}`."
    trap = "Keep --no-deps: without it pip can add a second numpy, which breaks GDAL in QGIS."
    if sys.platform == "win32":
        command = f"python -m pip install --user --upgrade --no-deps {package}"
        return f"Close QGIS, open the OSGeo4W Shell and run `{command}`. {trap}"
    # QGIS's Python may have no pip, or refuse to install. Any pip can fetch for it into a folder it reads.
    command = (
        "python3 -m pip install --upgrade --no-deps --only-binary :all: --python-version "
        f'{sys.version_info[0]}.{sys.version_info[1]} --target "{site.getusersitepackages()}" {package}'
    )
    terminal = "Terminal" if sys.platform == "darwin" else "a terminal"
    return f"In {terminal} run `{command}`, then restart QGIS. {trap}"


def _repair_advice() -> str:
    if sys.platform == "win32":
        return (
            "Install Microsoft's latest Visual C++ Redistributable (x64) and restart. "
            f"If that does not help, use version 1.20.1. {install_advice('onnxruntime==1.20.1')}"
        )
    return f"It may be built for another Python, numpy or processor. {install_advice('onnxruntime')}"


def _in_qgis() -> bool:
    return "qgis.core" in sys.modules
