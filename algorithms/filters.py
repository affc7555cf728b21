"""The paper's six enhancement filters, and the retrieval that `detect` uses."""

from __future__ import annotations

from typing import Any

from ..core.filters.methods import METHODS
from ..pipeline.enhance.job import filter_scene
from ..pipeline.enhance.retrieval import RetrievalSettings, retrieve_scene
from ..pipeline.enhance.settings import METHOD_OPTIONS, FilterSettings
from ..pipeline.settings import Option
from .base import Algorithm, Fixed
from .outputs import ENHANCEMENT, Output


class _Filter(Algorithm):
    GROUP = "filter"
    SETTINGS = FilterSettings
    FIXED: Fixed
    OUTPUTS = (ENHANCEMENT,)

    def options(self) -> list[Option]:
        own = METHODS[self.FIXED.value].options
        shown = [each for each in super().options() if each.name in own or each.name not in METHOD_OPTIONS]
        return sorted(shown, key=lambda each: (each.advanced, each.name not in own))

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        filter_scene(files["INPUT"], files["OUTPUT"], settings)


class MatchedFilter(_Filter):
    ID = "matchedfilter"
    TITLE = "Matched filter"
    HELP = (
        "Estimates each pixel's methane enhancement, in ppm·m, against the scene's mean and covariance.",
        "Choose it for a fast, linear map that keeps its noise, negative values included. It reads high over "
        "bright ground and low over dark ground.",
    )
    TAGS = "mf,enhancement,target detection,linear"
    FIXED = Fixed("method", "mf")
    MAIN = ("scope",)


class Cem(_Filter):
    ID = "cem"
    TITLE = "Constrained energy minimisation (CEM)"
    HELP = (
        "Scores each pixel with the filter that passes methane and lets the least else through.",
        "Choose it when speed matters most, or to feed a network: it was the paper's fastest filter. The "
        "score is not in ppm·m, so it gives no mass or rate.",
    )
    TAGS = "cem,enhancement,target detection,fast,minimization"
    FIXED = Fixed("method", "cem")
    MAIN = ("scope",)


class Ace(_Filter):
    ID = "ace"
    TITLE = "Adaptive cosine estimator (ACE)"
    HELP = (
        "Scores from 0 to 1 how much each pixel's spectrum looks like methane, whatever the amount.",
        "Choose it to check whether a bright spot in another filter's map has the right spectral shape. The "
        "score is not in ppm·m, so it gives no mass or rate.",
    )
    TAGS = "ace,coherence,enhancement,target detection"
    FIXED = Fixed("method", "ace")
    MAIN = ("scope",)


class Mag1c(_Filter):
    ID = "mag1c"
    TITLE = "Mag1c, column-wise"
    HELP = (
        "Estimates the enhancement in ppm·m with an iterative, sparse, albedo-corrected matched filter for "
        "each detector column.",
        "Choose it for the cleanest map of a long flight line or a full satellite scene; it removes stripes. "
        "On a short scene, raise Columns per group. Faint enhancements are set to zero.",
    )
    TAGS = "mag1c,magic,enhancement,sparse,albedo,pushbroom,stripes"
    FIXED = Fixed("method", "mag1c")
    MAIN = ("column_group",)


class Mag1cTile(_Filter):
    ID = "mag1ctile"
    TITLE = "Mag1c, tile-wise"
    HELP = (
        "Mag1c with one background for the whole scene, or for each tile, in ppm·m.",
        "Choose it for a cut-out or a map-projected scene whose detector columns are unknown. Faint "
        "enhancements are set to zero.",
    )
    TAGS = "mag1c,magic,enhancement,sparse,albedo"
    FIXED = Fixed("method", "mag1c-tile")
    MAIN = ("tile_size",)


class Mag1cSas(_Filter):
    ID = "mag1csas"
    TITLE = "Mag1c-SAS"
    HELP = (
        "Fits Mag1c on a small sample of the pixels and applies it to them all, in ppm·m.",
        "Choose it for a map much like tile-wise Mag1c's at about the cost of a matched filter. It is the "
        "filter of the paper's accurate pipeline. Faint enhancements are set to zero.",
    )
    TAGS = "mag1c,magic,sas,enhancement,sparse,sampling,fast,onboard"
    FIXED = Fixed("method", "mag1c-sas")
    MAIN = ("sample_fraction",)


class Retrieval(Algorithm):
    ID = "retrieval"
    GROUP = "filter"
    TITLE = "Unbiased retrieval"
    HELP = (
        "Estimates each pixel's enhancement and its noise, in ppm·m, corrected for albedo and saturation.",
        "Choose it when the amounts matter: it is the first step of Detect plumes, and the map to measure "
        "mass from. Its two outputs feed Segment by significance.",
    )
    TAGS = "enhancement,quantify,uncertainty,noise,saturation,matched filter"
    SETTINGS = RetrievalSettings
    MAIN = ("screen",)
    OUTPUTS = (
        ENHANCEMENT,
        Output("NOISE", "Noise", "One standard deviation of each pixel, in ppm·m.", "noise", optional=True),
    )

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        retrieve_scene(files["INPUT"], files["OUTPUT"], settings, files["NOISE"])


ALGORITHMS = (MatchedFilter, Cem, Ace, Mag1c, Mag1cTile, Mag1cSas, Retrieval)
