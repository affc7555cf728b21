"""Job settings, declared once. Each front end builds its flags or parameters from the declarations.

A field `sample_fraction` is the flag `--sample-fraction` and the QGIS parameter `SAMPLE_FRACTION`, so
field names and choices are public: add, never rename.
"""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Callable, NamedTuple, TypeVar

from ..core.errors import InputError

S = TypeVar("S", bound="Settings")


class Option(NamedTuple):
    """One setting. A default of None means "not given"."""

    default: Any
    label: str
    help: str
    #: "bool", "int", "float", "choice", "text", "extent", or a path: "file", "raster", "scene", "polygons".
    kind: str
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    advanced: bool = True
    #: False for what changes only time and memory: it stays out of provenance and of batch's resume check.
    affects_result: bool = True
    name: str = ""

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def check(self, value: Any) -> None:
        if value is None and self.default is None:
            return
        if self.choices and value not in self.choices:
            raise InputError(f"{self.label} cannot be '{value}'. Choose one of: {', '.join(self.choices)}.")
        if self.kind not in ("int", "float"):
            return
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        number = numbers.Integral if self.kind == "int" else numbers.Real
        if not (isinstance(value, number) and math.isfinite(value) and low <= float(value) <= high):
            wanted = "a whole number" if self.kind == "int" else "a number"
            wanted += f" from {low:g}" * (self.minimum is not None)
            wanted += f" up to {high:g}" * (self.maximum is not None)
            raise InputError(f"{self.label} ({self.flag}) cannot be {value}. Give {wanted}.")


class _LaterOption(Option):
    """Keyword-only, so that the released arguments of its class keep their positions."""


def option(
    default: Any, label: str, help: str, *, kind: str = "", later: bool = False, **details: Any
) -> Any:
    """Declare a field of a `Settings` class. `kind` follows from the default unless that is None.

    One that is added to a released class is `later`.
    """
    if "choices" in details:
        kind = "choice"
    kind = kind or {bool: "bool", int: "int", float: "float", str: "text"}[type(default)]
    return _field((_LaterOption if later else Option)(default, label, help, kind, **details))


def like(settings: type[Settings], name: str, **changes: Any) -> Any:
    """Declare an inherited field again, with another default, help or visibility."""
    return _field(settings.options()[name]._replace(**changes))


def _field(declared: Option) -> Any:
    is_later = isinstance(declared, _LaterOption) and sys.version_info >= (3, 10)
    keyword: dict[str, Any] = {"kw_only": True} if is_later else {}
    return field(default=declared.default, metadata={"option": declared}, **keyword)


@dataclass(frozen=True)
class Settings:
    """Base of the frozen dataclasses that hold one step's settings: a group."""

    def __post_init__(self) -> None:
        for name, declared in self.options().items():
            declared.check(getattr(self, name))

    def _stand_in(self, second: str, first: str) -> None:
        """A QGIS parameter takes one kind of value, so a setting that takes two has a second name."""
        if getattr(self, second) is None:
            return
        if getattr(self, first) is not None:
            both = (self.options()[name] for name in (first, second))
            raise InputError(f"Give {' or '.join(f'{each.label} ({each.flag})' for each in both)}, not both.")
        object.__setattr__(self, first, getattr(self, second))
        object.__setattr__(self, second, None)

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {each.name: each.metadata["option"]._replace(name=each.name) for each in fields(cls)}

    @classmethod
    def from_mapping(cls: type[S], values: Mapping[str, Any]) -> S:
        """Build from the entries that name a field; the others are not this job's."""
        return cls(**{name: values[name] for name in cls.options() if name in values})

    def group(self, wanted: type[S], **instead: Any) -> S:
        """The part that one step takes. What is not given here gets that step's default."""
        if isinstance(self, wanted) and not instead:
            return self
        values = {**vars(self), **instead}
        return wanted.from_mapping({name: value for name, value in values.items() if value is not None})

    def changed(self: S, **changes: Any) -> S:
        return replace(self, **changes)

    def recorded(self) -> dict[str, Any]:
        """The settings that decide the result, as JSON values."""
        declared = self.options()
        return {
            name: value if value is None or isinstance(value, (bool, int, float)) else str(value)
            for name, value in vars(self).items()
            if declared[name].affects_result
        }


class JobSettings(Settings):
    """The flat form of a job of several steps, as flags and constructors give it. Steps take a `group`."""

    if TYPE_CHECKING:

        def __init__(self, **options: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...


def gathers(*groups: type[Settings]) -> Callable[[type[S]], type[S]]:
    """Give a `JobSettings` its steps' options. Of two with one name the later counts, and its own do last."""

    def gather(job: type[S]) -> type[S]:
        declared = {name: each for group in groups for name, each in group.options().items()}
        for name in declared.keys() - vars(job).keys():
            setattr(job, name, _field(declared[name]))
        job.__annotations__ = {**dict.fromkeys(declared, "Any"), **job.__annotations__}
        return dataclass(frozen=True)(job)

    return gather


@dataclass(frozen=True)
class SceneSettings(Settings):
    """For every job that opens a scene."""

    wavelengths: str | None = option(
        None,
        "Band table",
        "A text file with each band's centre and FWHM, for a raster that lacks them or has wrong ones.",
        kind="file",
    )


@dataclass(frozen=True)
class ResourceSettings(Settings):
    threads: int = option(
        0, "Threads", "Cores to use; 0 uses all that the memory allows.", minimum=0, affects_result=False
    )
    memory: int = option(
        128,
        "Memory for pixels (MB)",
        "Radiance kept in memory; the rest is read again or goes to a temporary file. "
        "More is faster on large scenes. The result is the same.",
        minimum=1,
        affects_result=False,
    )


@dataclass(frozen=True)
class GeometrySettings(Settings):
    sensor_geometry: bool = option(
        False,
        "Keep sensor geometry",
        "Leave the outputs of a swath as the sensor saw it, a column per detector, instead of on the map.",
    )
    scale_for_angles: bool = option(
        False,
        "Scale for sun and view angles",
        "Allow for the longer light path under a low sun or a slanted view, which otherwise overstates "
        "methane, and for the sensor's height.",
    )
