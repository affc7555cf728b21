"""The three band selectors."""

from __future__ import annotations

from typing import Any

from ..pipeline.prepare.selecting import SelectSettings, select_scene_bands
from .base import Algorithm, Fixed
from .outputs import Output

_CHAINS = "The result feeds any filter, which then uses all of its bands. Fewer bands make a filter faster."


class _Selector(Algorithm):
    GROUP = "selectbands"
    TAGS = "band selection,subset,reduce,channels,speed"
    SETTINGS = SelectSettings
    HIDDEN: tuple[str, ...] = ("variance_start",)
    OUTPUTS = (Output("OUTPUT", "Selected bands", "A scene with only the chosen bands.", "scene"),)

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        select_scene_bands(files["INPUT"], files["OUTPUT"], settings)


class HighestTransmittance(_Selector):
    ID = "highesttransmittance"
    TITLE = "Select bands by highest transmittance"
    HELP = (
        "Keeps the bands in which methane absorbs most.",
        "Choose it for the strongest signal per band, or to repeat the paper's comparison, in which the "
        "other two selectors did better.",
        _CHAINS,
    )
    FIXED = Fixed("strategy", "highest-transmittance")


class VarianceIncrease(_Selector):
    ID = "varianceincrease"
    TITLE = "Select bands by variance increase"
    HELP = (
        "Keeps the bands whose methane absorption differs most from that of the bands already kept.",
        "Choose it if in doubt: it mixes strong, weak and clear bands, and with 50 bands it is the selector "
        "of the paper's accurate pipeline.",
        _CHAINS,
    )
    FIXED = Fixed("strategy", "variance-increase")
    HIDDEN = ()


class EvenlySpaced(_Selector):
    ID = "evenlyspaced"
    TITLE = "Select evenly spaced bands"
    HELP = (
        "Keeps bands at even steps through the methane window.",
        "Choose it when only a few bands can be afforded: with 10, it was the paper's best selector.",
        _CHAINS,
    )
    FIXED = Fixed("strategy", "evenly-spaced")


ALGORITHMS = (HighestTransmittance, VarianceIncrease, EvenlySpaced)
