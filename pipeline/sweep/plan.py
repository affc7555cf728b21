"""The settings of an evaluation over a data set, and the pipelines that they stand for."""

from __future__ import annotations

import glob
import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...core import feedback
from ...core.errors import InputError
from ...core.filters.methods import METHODS
from ...core.published import PAPER_THRESHOLDS
from ...formats.dataset import SPLITS
from ...formats.scene import Scene
from ..detect.settings import DetectSettings
from ..enhance.settings import FilterSettings
from ..inputs.bands import DEFAULT_COUNT, DEFAULT_STRATEGY, STRATEGIES
from ..inputs.prepared import InputSettings
from ..segment.settings import LINKNET, MORPHOLOGY, SEGMENTERS, SegmentSettings
from ..settings import JobSettings, gathers, like, option

FILTERS = FilterSettings.options()["method"].choices
#: Beside the filters: the default detector, which needs no segmenter, and the data set's own mag1c.tif.
DETECT, PROVIDED = "detect", "provided"
_DEFAULT_METHODS = ("mag1c-sas", "cem", DETECT)
_STARCOP_THRESHOLD = 500.0


@gathers(InputSettings, SegmentSettings, FilterSettings)
class SweepSettings(JobSettings):
    # The filters and the detector differ in these, so each keeps its own unless one is given.
    screen: bool | None = like(FilterSettings, "screen", default=None)
    scale_for_angles: bool | None = like(FilterSettings, "scale_for_angles", default=None)
    method: str | None = like(
        FilterSettings, "method", default=None, advanced=True, help="One filter, in place of --methods."
    )
    segmenter: str | None = like(
        SegmentSettings, "segmenter", default=None, advanced=True, help="One, in place of --segmenters."
    )
    model: str | None = like(SegmentSettings, "model", advanced=True, help="One file, in place of --models.")
    threshold: float | None = like(SegmentSettings, "threshold", advanced=True)
    split: str | None = option(
        None,
        "Split",
        "The tiles in test.csv, in train.csv, or all of them. By default test.csv, if there is one.",
        choices=SPLITS,
        advanced=False,
    )
    methods: str | None = option(
        None,
        "Filters",
        f"Separated by commas: {', '.join(FILTERS)}; all for these six; {DETECT} for the default detector; "
        f"{PROVIDED} for each tile's own mag1c.tif. By default {','.join(_DEFAULT_METHODS)}.",
        kind="text",
        advanced=False,
    )
    segmenters: str | None = option(
        None,
        "Segmenters",
        f"Separated by commas: {', '.join(SEGMENTERS)}. With no models either, the first two.",
        kind="text",
        advanced=False,
    )
    models: str | None = option(
        None,
        "Model files",
        "Separated by commas, each as PATTERN or NAME=PATTERN. The files that match a pattern are runs of "
        "one model, reported as mean ± standard deviation. {method}, {strategy} and {bands} are filled in.",
        kind="text",
        advanced=False,
    )
    strategies: str | None = option(
        None,
        "Band selection strategies",
        f"Separated by commas: {', '.join(STRATEGIES)}; or all.",
        kind="text",
        advanced=False,
    )
    band_counts: str | None = option(
        None,
        "Numbers of bands",
        "Separated by commas, such as 10,25,50,all; all is the whole wavelength window.",
        kind="text",
        advanced=False,
    )
    paper: bool = option(
        False,
        "Follow the paper",
        "Do as the paper's software does: the additive target for MF and ACE, plain sampling, variance "
        "increase from the red band, no pixel screens, and fixed thresholds that suit only STARCOP's tiles.",
        advanced=False,
    )
    alarm_pixels: int = option(
        1,
        "Pixels for a false alarm",
        "How many marked pixels make a plume-free tile a false alarm.",
        minimum=1,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.group(SegmentSettings)

    # Released on the flat form.
    given_divisors = SegmentSettings.given_divisors
    is_column_wise = FilterSettings.is_column_wise
    method_keywords = FilterSettings.method_keywords


class Product(NamedTuple):
    """One way to get from radiance to a product. No strategy and no count mean the whole window."""

    method: str
    strategy: str | None = None
    bands: int | None = None


class Segmenter(NamedTuple):
    """One row for a product: a segmenter by name, or the runs of a model."""

    name: str
    runs: tuple[SegmentSettings, ...]


def plan(settings: SweepSettings) -> dict[Product, list[Segmenter]]:
    """Every pipeline to score. The default detector has no segmenter."""
    given = _names(settings, "methods", settings.method, FILTERS, (DETECT, PROVIDED))
    names = _names(settings, "segmenters", settings.segmenter, SEGMENTERS)
    patterns = _words(settings.models) + ([glob.escape(settings.model)] if settings.model else [])
    if not names and not patterns:
        names = _default_segmenters(settings)
    if settings.threshold is not None and MORPHOLOGY in names and len(names) + len(patterns) > 1:
        raise InputError(
            "One Threshold (--threshold) cannot serve both morphology and a network. Score them separately."
        )
    pipelines: dict[Product, list[Segmenter]] = {}
    for method in given or _DEFAULT_METHODS:
        for selection in [(None, None)] if method == PROVIDED else _band_selections(settings):
            product = Product(method, *selection)
            rows = [Segmenter(name, (_segmenting(settings, product, name),)) for name in names]
            rows += filter(None, (_model_runs(settings, product, pattern) for pattern in patterns))
            if method == DETECT or rows:
                pipelines[product] = [] if method == DETECT else rows
    if not pipelines:
        raise InputError("No model file matches Model files (--models) for any filter. Check the pattern.")
    return pipelines


def filtering(settings: SweepSettings, product: Product) -> FilterSettings:
    own = settings.group(FilterSettings, **product._asdict(), sensor_geometry=False)
    as_paper = {**METHODS[product.method].paper_options, "screen": False, "variance_start": "red"}
    return own.changed(**as_paper) if settings.paper else own


def detecting(settings: SweepSettings, product: Product, scene: Scene) -> DetectSettings:
    """The detector takes what was given of the bands and screens, and keeps its other defaults."""
    others = dict.fromkeys(settings.options().keys() - InputSettings.options().keys())
    return settings.group(
        DetectSettings,
        **others,
        bands=product.bands,
        strategy=product.strategy,
        sensor_geometry=scene.in_sensor_geometry,
        # Only the mask is scored, so any size will do where the detector would ask for one.
        pixel_size=None if scene.grid.has_crs else 1.0,
    )


def _segmenting(
    settings: SweepSettings, product: Product, name: str, model: str | None = None
) -> SegmentSettings:
    own = settings.group(SegmentSettings, segmenter=name, model=model)
    if name != MORPHOLOGY or model:
        return own
    if settings.paper and own.threshold is None:
        own = own.changed(threshold=PAPER_THRESHOLDS.get(product.method, _STARCOP_THRESHOLD))
    return own.changed(divisors=None)


def _model_runs(settings: SweepSettings, product: Product, entry: str) -> Segmenter | None:
    name, named, pattern = entry.partition("=")
    if not named or glob.glob(entry):
        name, pattern = "", entry
    filled = pattern
    for field, value in product._asdict().items():
        filled = filled.replace(f"{{{field}}}", str(value or "all"))
    path = Path(filled).expanduser()
    files = sorted(map(str, path.glob("*.onnx")) if path.is_dir() else glob.glob(str(path)))
    if files:
        name = name or (Path(files[0]).stem if len(files) == 1 and filled == pattern else pattern)
        return Segmenter(name, tuple(_segmenting(settings, product, MORPHOLOGY, file) for file in files))
    if filled == pattern:
        raise InputError(f"No model file matches '{pattern}'. Check the path.")
    if product.method != DETECT:
        feedback.warn(f"No model file matches '{filled}', so that row is left out.")
    return None


def _default_segmenters(settings: SweepSettings) -> list[str]:
    if settings.threshold is not None:
        return [MORPHOLOGY]
    if importlib.util.find_spec("onnxruntime") is None:
        feedback.warn("onnxruntime is not installed, so linknet is left out.")
        return [MORPHOLOGY]
    return [MORPHOLOGY, LINKNET]


def _band_selections(settings: SweepSettings) -> list[tuple[str | None, int | None]]:
    strategies = _names(settings, "strategies", settings.strategy, STRATEGIES)
    counts = _words(settings.band_counts) + ([str(settings.bands)] if settings.bands else [])
    if not all(word == "all" or (word.isdecimal() and int(word) >= 2) for word in counts):
        raise InputError(
            f"Numbers of bands (--band-counts) cannot be '{settings.band_counts}'. "
            "Give whole numbers from 2, or all, separated by commas."
        )
    selections = (
        (None, None) if count == "all" else (strategy, int(count))
        for strategy in strategies or [DEFAULT_STRATEGY]
        for count in counts or [str(DEFAULT_COUNT) if strategies else "all"]
    )
    return sorted(dict.fromkeys(selections), key=lambda selection: selection[0] is None)


def _names(
    settings: SweepSettings, field: str, single: str | None, every: Sequence[str], others: Sequence[str] = ()
) -> list[str]:
    words = _words(getattr(settings, field)) + ([single] if single else [])
    names = [name for word in words for name in (every if word == "all" else [word])]
    for name in set(names) - {*every, *others}:
        declared = settings.options()[field]
        raise InputError(
            f"{declared.label} ({declared.flag}) cannot include '{name}'. "
            f"Choose from: {', '.join((*every, *others))}, all."
        )
    return list(dict.fromkeys(names))


def _words(text: str | None) -> list[str]:
    return [word.strip() for word in (text or "").split(",") if word.strip()]
