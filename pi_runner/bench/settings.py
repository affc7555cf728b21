"""The options of the timing harness."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.errors import InputError
from ...core.filters.methods import METHODS
from ...pipeline.segment.settings import SEGMENTERS
from ...pipeline.settings import ResourceSettings, SceneSettings, like, option
from .cases import STAGES, Case, plan


@dataclass(frozen=True)
class BenchSettings(SceneSettings):
    stages: str = option(
        ",".join(STAGES),
        "Stages",
        "What to time. A chain is selection, filter and segmentation in memory; detect is file to file.",
        advanced=False,
    )
    methods: str = option(",".join(METHODS), "Filters", "The filters to time.", advanced=False)
    segmenters: str = option(",".join(SEGMENTERS), "Segmenters", "The segmenters to time.", advanced=False)
    model: str | None = option(None, "Model file", "An ONNX network to time as well.", kind="file")
    bands: str = option("10,25,50,72,100,125", "Band counts", "The band counts to time.", advanced=False)
    chain_bands: str | None = option(
        None,
        "Band counts of the chains",
        "The band counts at which chains are timed. If not given, the one of --bands nearest to 72.",
        kind="text",
    )
    size: int = option(512, "Tile size", "Side of the tile in pixels.", minimum=32, maximum=8192)
    repeats: int = option(5, "Repeats", "Timed runs after the warm-up.", minimum=1, advanced=False)
    threads: int = like(ResourceSettings, "threads", advanced=False)
    memory_limit: int | None = option(
        None,
        "Memory limit (MB)",
        "On Linux, cap each case's allocations, to see what fits a smaller computer.",
        kind="int",
        minimum=16,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.cases(most_bands=1000)

    def cases(self, most_bands: int) -> list[Case]:
        """A band count that the tile does not have becomes the count it has."""
        counts = self._counts("bands", most_bands)
        nearest = [min(counts, key=lambda count: abs(count - 72))]
        return plan(
            self._names("stages", STAGES),
            self._names("methods", tuple(METHODS)),
            self._names("segmenters", SEGMENTERS) + ([self.model] if self.model else []),
            counts,
            self._counts("chain_bands", most_bands) if self.chain_bands else nearest,
        )

    def _words(self, name: str) -> list[str]:
        return getattr(self, name).replace(",", " ").split()

    def _names(self, name: str, known: tuple[str, ...]) -> list[str]:
        if not self._words(name) or not set(self._words(name)) <= set(known):
            raise InputError(f"--{name} cannot be '{getattr(self, name)}'. List some of: {','.join(known)}.")
        return list(dict.fromkeys(self._words(name)))

    def _counts(self, name: str, most: int) -> list[int]:
        words = self._words(name)
        if not words or not all(word.isdecimal() and int(word) >= 2 for word in words):
            flag = self.options()[name].flag
            raise InputError(f"{flag} cannot be '{getattr(self, name)}'. List counts from 2 up, as in 10,72.")
        return sorted({min(int(word), most) for word in words})
