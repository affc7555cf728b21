"""The constants and the network that the paper's authors published."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import NamedTuple

from .errors import DependencyError
from .network.card import RADIANCE, SUN_NORMALISED
from .network.runtime import install_advice


class Divisors(NamedTuple):
    radiance: str
    rgb: tuple[float, float, float]
    #: By filter. Those of MF and ACE are for the additive target.
    products: dict[str, float]


PUBLISHED_DIVISORS = {
    "AVIRIS-NG": Divisors(
        SUN_NORMALISED,
        (247.29259, 280.84561, 299.62350),
        {
            "mag1c-sas": 1218.28137,
            "mag1c-tile": 1142.82263,
            "cem": 0.0184879,
            "mf": 0.0182384,
            "ace": 0.0728896,
        },
    ),
    "EMIT": Divisors(RADIANCE, (98.91703, 112.33824, 119.84940), {"mag1c-sas": 2436.56274}),
}

#: For morphology on STARCOP's AVIRIS-NG tiles. Those of MF and ACE are for the additive target.
PAPER_THRESHOLDS = {
    "mf": 0.004,
    "cem": 0.004,
    "ace": 0.03,
    "mag1c": 300.0,
    "mag1c-tile": 300.0,
    "mag1c-sas": 300.0,
}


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
