"""The constants and the network that the paper's authors published."""

from __future__ import annotations

import importlib.util
from pathlib import Path

from .. import keep_released_names
from .errors import DependencyError
from .filters.methods import METHODS
from .network.runtime import install_advice

keep_released_names(__name__)


PAPER_THRESHOLDS = {name: method.paper_threshold for name, method in METHODS.items()}


def published_linknet() -> Path:
    """The authors' Mag1c-SAS LinkNet, from their package, which is located but not imported."""
    package = importlib.util.find_spec("onboard_methane_detection")
    for folder in (package and package.submodule_search_locations) or ():
        path = Path(folder, "inference", "linknet_exported_dynamic.onnx")
        if path.is_file():
            return path
    raise DependencyError(
        "The published LinkNet comes with its authors' package, which is not installed. "
        + install_advice("onboard-methane-detection==0.1.2")
    )
