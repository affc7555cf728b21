"""Job settings, declared once. Each front end builds its flags or parameters from the declarations.

A field `sample_fraction` is the flag `--sample-fraction` and the QGIS parameter `SAMPLE_FRACTION`, so
field names and choices are public: add, never rename.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

from ..core.errors import InputError

S = TypeVar("S", bound="Settings")


class Option(NamedTuple):
    """One setting. A default of None means "not given"."""

    default: Any
    label: str
    help: str
    #: "bool", "int", "float", "choice", "text", or a path: "file", "raster" (any layer), "scene".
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


def option(default: Any, label: str, help: str, *, kind: str = "", **details: Any) -> Any:
    """Declare a field of a `Settings` class. `kind` follows from the default unless that is None."""
    if "choices" in details:
        kind = "choice"
    kind = kind or {bool: "bool", int: "int", float: "float", str: "text"}[type(default)]
    return field(default=default, metadata={"option": Option(default, label, help, kind, **details)})


def like(settings: type[Settings], name: str, **changes: Any) -> Any:
    """Declare an inherited field again, with another default, help or visibility."""
    changed = settings.options()[name]._replace(**changes)
    return field(default=changed.default, metadata={"option": changed})


@dataclass(frozen=True)
class Settings:
    """Base of the frozen dataclasses that hold a job's settings. Groups combine by inheritance."""

    def __post_init__(self) -> None:
        for name, declared in self.options().items():
            declared.check(getattr(self, name))

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {each.name: each.metadata["option"]._replace(name=each.name) for each in fields(cls)}

    @classmethod
    def from_mapping(cls: type[S], values: Mapping[str, Any]) -> S:
        """Build from the entries that name a field; the others are not this job's."""
        return cls(**{name: values[name] for name in cls.options() if name in values})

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
