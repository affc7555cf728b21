"""The errors that both front ends show to the user as they are."""

from __future__ import annotations

import importlib
from types import ModuleType


class PlumeScoutError(Exception):
    """A failure that the user can mend. The message is one line: the cause, then the remedy."""


class InputError(PlumeScoutError, ValueError):
    """A file, array or option cannot be used."""


class DependencyError(PlumeScoutError):
    """An optional library is missing or does not load."""


class Cancelled(PlumeScoutError):
    """The user stopped the job."""


class PlumeScoutWarning(UserWarning):
    """The job went on, with something that the user should know."""


def require(module: str, purpose: str, remedy: str | None = None) -> ModuleType:
    """Import a library where it is used: start-up stays short, and the rest works without it."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        package = module.partition(".")[0]
        remedy = remedy or f"Install it with: python -m pip install {package}"
        raise DependencyError(f"{purpose} needs {package}, which did not load ({error}). {remedy}") from error
