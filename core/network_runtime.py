"""Import onnxruntime, or say how to get it working on this platform."""

from __future__ import annotations

import importlib
import site
import sys
from types import ModuleType

from .errors import DependencyError

_MEANWHILE = "The morphology segmenter works without it."


def load_onnxruntime() -> ModuleType:
    try:
        return importlib.import_module("onnxruntime")
    except (ImportError, OSError) as error:
        # Inside QGIS its bindings are loaded already; this module never imports them.
        in_qgis = "qgis.core" in sys.modules
        if isinstance(error, ModuleNotFoundError) and error.name == "onnxruntime":
            cause = "Neural networks need onnxruntime, which is not installed."
            remedy = install_advice(sys.platform, in_qgis)
        else:
            reason = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            cause = f"onnxruntime is installed but does not load ({reason})."
            remedy = repair_advice(sys.platform, in_qgis)
        raise DependencyError(f"{cause} {remedy} {_MEANWHILE}") from error


def install_advice(platform: str, in_qgis: bool, package: str = "onnxruntime") -> str:
    if not in_qgis:
        return f"Install it with: python -m pip install {package} ."
    trap = "Keep --no-deps: without it pip can add a second numpy, which breaks GDAL in QGIS."
    if platform == "win32":
        command = f"python -m pip install --user --no-deps {package}"
        return f"Close QGIS, open the OSGeo4W Shell and run: {command} . {trap}"
    # QGIS's Python may have no pip, or refuse to install. Any pip can fetch for it into a folder it reads.
    version = "{}.{}".format(*sys.version_info)
    command = (
        f"python3 -m pip install --no-deps --upgrade --only-binary :all: --python-version {version} "
        f'--target "{site.getusersitepackages()}" {package}'
    )
    if platform == "darwin":
        return f"In Terminal run: {command} , then restart QGIS. {trap}"
    return f"In a terminal run: {command} , then restart QGIS. {trap}"


def repair_advice(platform: str, in_qgis: bool) -> str:
    if platform == "win32":
        older = install_advice(platform, in_qgis, "onnxruntime==1.20.1")
        return (
            "Install Microsoft's latest Visual C++ Redistributable (x64) and restart. "
            f"If that does not help, use the older onnxruntime 1.20.1. {older}"
        )
    fresh = install_advice(platform, in_qgis, "onnxruntime" if in_qgis else "--upgrade onnxruntime")
    return f"It was probably built for another Python, numpy or processor, and needs replacing. {fresh}"
