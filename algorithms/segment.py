"""From an enhancement map to a plume mask."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..pipeline.detect.finding import FindSettings, find_in_files
from ..pipeline.segment.job import segment_product
from ..pipeline.segment.settings import LINKNET, MORPHOLOGY, NETWORKS, SegmentFileSettings
from ..pipeline.settings import like
from .base import Algorithm, Fixed
from .outputs import MASK, Output, number
from .parameters import PRODUCT, SCENE, layer_input


@dataclass(frozen=True)
class _MorphologySettings(SegmentFileSettings):
    threshold: float | None = like(
        SegmentFileSettings,
        "threshold",
        help="In the map's units. If not set, it follows from the map's noise.",
    )


@dataclass(frozen=True)
class _NetworkSettings(SegmentFileSettings):
    segmenter: str = like(
        SegmentFileSettings,
        "segmenter",
        default=LINKNET,
        choices=NETWORKS,
        label="Network",
        help="linknet: the bundled network, trained on simulated plumes. published-linknet: the paper's "
        "network, if its authors' package is installed.",
    )
    model: str | None = like(SegmentFileSettings, "model", help="An ONNX network of your own, used instead.")
    threshold: float | None = like(
        SegmentFileSettings,
        "threshold",
        minimum=0,
        maximum=1,
        advanced=True,
        help="The probability from which a pixel is plume. If not set, the model's own, or 0.5.",
    )


class Morphology(Algorithm):
    ID = "morphology"
    GROUP = "segment"
    TITLE = "Segment by morphology"
    HELP = (
        "Marks the pixels above a threshold as plume, and removes specks.",
        "Choose it for a quick, transparent baseline that needs no network. It cannot tell a plume from a "
        "roof or a road that the filter responds to.",
    )
    TAGS = "threshold,opening,erosion,dilation,mask,baseline"
    INPUTS = (PRODUCT,)
    SETTINGS = _MorphologySettings
    FIXED = Fixed("segmenter", MORPHOLOGY)
    HIDDEN = ("model", "divisors", "wavelengths", "threads", "memory")
    OUTPUTS = (MASK, number("THRESHOLD_USED", "Threshold used"))

    def run_job(self, files: dict[str, Any], settings: Any) -> dict[str, Any]:
        return {"THRESHOLD_USED": segment_product(files["INPUT"], files["OUTPUT"], settings).threshold}


class NeuralNetwork(Algorithm):
    ID = "neuralnetwork"
    GROUP = "segment"
    TITLE = "Segment with a neural network"
    HELP = (
        "Marks plumes with a network that sees both the enhancement map and the scene's colours.",
        "Choose it over morphology where roads, roofs or field edges show in the map. It runs the bundled "
        "LinkNet, or any ONNX file with four input channels: red, green, blue and the map.",
        "It needs onnxruntime. If that is missing, the error says how to install it.",
    )
    TAGS = "linknet,unet,onnx,deep learning,cnn,mask,probability"
    INPUTS = (PRODUCT,)
    OPTIONAL_INPUTS = (
        SCENE._replace(name="rgb", help="The scene that the map was made from, for its red, green and blue."),
    )
    SETTINGS = _NetworkSettings
    HIDDEN = ("threshold_sigmas", "memory")
    OUTPUTS = (
        MASK,
        Output(
            "PROBABILITY",
            "Plume probability",
            "The network's output, from 0 to 1.",
            "probability",
            optional=True,
            by_default=False,
        ),
    )

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        segment_product(files["INPUT"], files["OUTPUT"], settings, files["RGB"], files["PROBABILITY"])


class Significance(Algorithm):
    ID = "significance"
    GROUP = "segment"
    TITLE = "Segment by significance"
    HELP = (
        "Marks the patches that stand out of the noise and have methane's spectrum.",
        "Choose it after Unbiased retrieval, to run the second step of Detect plumes on its own. Give the "
        "scene too: without it the spectra are not checked, and more false plumes remain.",
    )
    TAGS = "mask,hysteresis,confidence,spectral fit,false alarms"
    INPUTS = (
        PRODUCT._replace(help="The enhancement from Unbiased retrieval."),
        layer_input("noise", "Noise", "The noise from the same run of Unbiased retrieval."),
    )
    OPTIONAL_INPUTS = (SCENE._replace(name="scene", help="The scene that the map was made from."),)
    SETTINGS = FindSettings
    OUTPUTS = (MASK,)

    def run_job(self, files: dict[str, Any], settings: Any) -> None:
        find_in_files(files["INPUT"], files["NOISE"], files["OUTPUT"], settings, files["SCENE"])


ALGORITHMS = (Morphology, NeuralNetwork, Significance)
