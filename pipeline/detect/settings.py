"""The settings of `detect`: those of every step it can run."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from ...core import feedback
from ...core.errors import InputError
from ...core.filters.methods import METHODS
from ...core.network.inference import Network
from ..enhance.retrieval import RETRIEVAL, RetrievalSettings
from ..enhance.settings import METHOD_OPTIONS, FilterSettings
from ..inputs.prepared import InputSettings
from ..plumes.settings import PlumeFileSettings, PlumeSettings
from ..segment.settings import MORPHOLOGY, SEGMENTERS, SegmentSettings
from ..settings import JobSettings, gathers, like, option
from .area_settings import AreaSettings
from .finding import SIGNIFICANCE, FindSettings
from .limit_settings import LimitSettings

AUTO = "auto"
_PAPER_METHOD = "mag1c-sas"


class Steps(NamedTuple):
    """Each step's own settings."""

    retrieval: RetrievalSettings
    #: None if plumes are looked for in the retrieval itself.
    filter: FilterSettings | None
    #: By significance, or with one of the paper's segmenters. Either has its own kind of threshold.
    outline: FindSettings | SegmentSettings
    plumes: PlumeSettings


@gathers(
    LimitSettings,
    AreaSettings,
    PlumeSettings,
    InputSettings,
    SegmentSettings,
    FindSettings,
    FilterSettings,
    RetrievalSettings,
)
class DetectSettings(JobSettings):
    method: str = like(
        FilterSettings,
        "method",
        default=AUTO,
        choices=(AUTO, RETRIEVAL, *METHODS),
        help="The filter that plumes are looked for in. auto is the unbiased retrieval, or mag1c-sas if one "
        "of the paper's segmenters is chosen. Mass always comes from the retrieval.",
    )
    segmenter: str = like(
        SegmentSettings,
        "segmenter",
        default=AUTO,
        choices=(AUTO, SIGNIFICANCE, *SEGMENTERS),
        help="auto is significance for the retrieval, and morphology for the paper's filters. significance: "
        "patches that stand out of the noise and have methane's spectrum. "
        + SegmentSettings.options()["segmenter"].help,
    )
    threshold: float | None = like(
        SegmentSettings,
        "threshold",
        advanced=True,
        help="For significance, the ppm·m at which plumes are outlined; by default 1000, or less for a faint "
        "plume. " + SegmentSettings.options()["threshold"].help,
    )
    units: str = option(
        AUTO,
        "Product units",
        "For a finished methane map that does not say. 'ppb' is a column average, 8 ppm·m each.",
        choices=(AUTO, "ppm-m", "ppb"),
        later=True,
    )
    product_band: int | None = option(
        None,
        "Product band",
        "For a finished methane map with several bands: the one, from 1, that holds the methane.",
        kind="int",
        minimum=1,
        later=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.segmenter == SIGNIFICANCE and not self.model and self.method not in (AUTO, RETRIEVAL):
            raise InputError(
                f"The significance segmenter needs each pixel's noise, which {self.method} does not give. "
                "Leave Filter (--method) or Segmenter (--segmenter) at auto."
            )
        self.group(SegmentSettings, segmenter=None)
        self.group(AreaSettings)
        self.steps()

    # Released on the flat form.
    given_divisors = SegmentSettings.given_divisors
    is_column_wise = FilterSettings.is_column_wise
    method_keywords = FilterSettings.method_keywords

    def steps(self) -> Steps:
        """A filter or segmenter that is left at auto gets that step's default."""
        method = self.method if self.method in METHODS else None
        segmenter = self.segmenter if self.segmenter in SEGMENTERS else None
        is_filtered = not (self.uses_significance or self.method == RETRIEVAL)
        return Steps(
            self.group(RetrievalSettings),
            self.group(FilterSettings, method=method) if is_filtered else None,
            self.group(FindSettings)
            if self.uses_significance
            else self.group(SegmentSettings, segmenter=segmenter),
            self.group(PlumeSettings),
        )

    @property
    def uses_significance(self) -> bool:
        return not self.model and self.segmenter in (AUTO, SIGNIFICANCE) and self.method in (AUTO, RETRIEVAL)

    def resolved(self, network: Network | None) -> DetectSettings:
        """With each auto replaced. A network gets the filter that it was trained on."""
        if self.uses_significance:
            return self.changed(method=RETRIEVAL, segmenter=SIGNIFICANCE)
        trained_on = network.card.products if network and network.card else ()
        known = [each for each in trained_on if each in (RETRIEVAL, *METHODS)]
        suited = known[0] if known and _PAPER_METHOD not in known else _PAPER_METHOD
        return self.changed(
            method=suited if self.method == AUTO else self.method,
            segmenter=self.segmenter if self.segmenter in SEGMENTERS else MORPHOLOGY,
        )

    def for_map(self) -> DetectSettings:
        """Resolved for a finished methane map, with a warning of each setting that needs radiance."""
        if self.detection_limit:
            raise InputError(
                "Detection limit (--detection-limit) puts leaks into radiance, and this is a finished map. "
                "Give the scene, or leave it out."
            )
        if not self.uses_significance:
            raise InputError(
                "In a finished map, plumes are found by significance. Leave Filter (--method), Segmenter "
                "(--segmenter) and the model as they were; or segment the map, and then measure its plumes."
            )
        groups = AreaSettings, FindSettings, PlumeFileSettings
        used = {"method", "segmenter", "exclude", "exclude_polygons"}.union(*(g.options() for g in groups))
        self._warn_of(self.options().keys() - used, "on a finished methane map")
        return self.resolved(None)

    def warn_of_unused(self) -> None:
        """For resolved settings. The filters and segmenters warn of their own."""
        idle = ["threshold_sigmas", "divisors"] if self.uses_significance else ["min_confidence"]
        idle += METHOD_OPTIONS if self.method == RETRIEVAL else ()
        self._warn_of(idle, "with this Filter (--method) and Segmenter (--segmenter)")
        self._warn_of(["units", "product_band"], "on a radiance scene")

    def _warn_of(self, idle: Collection[str], where: str) -> None:
        for name, declared in self.options().items():
            if name in idle and getattr(self, name) != declared.default:
                feedback.warn(f"{declared.label} ({declared.flag}) has no effect {where}.")
