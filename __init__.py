"""PlumeScout finds methane plumes in hyperspectral radiance."""

from __future__ import annotations

import sys
from importlib.machinery import ModuleSpec, PathFinder

__version__ = "2.0.0"


def classFactory(iface: object) -> object:
    """Entry point that QGIS calls. Imports late, so that the package loads without QGIS."""
    from .plugin import PlumeScoutPlugin

    return PlumeScoutPlugin(iface)


def keep_released_names(module: str) -> None:
    """For a module that has lost a released name to another: `renamed` is asked for what it lacks."""
    own = vars(sys.modules[module])

    def find(name: str) -> object:
        # Importing asks a package for a submodule, and any module for its `__path__`, before it looks.
        # QGIS asks each for `qCleanupResources` as it unloads them, and fails if that imports anything.
        is_probe = (name.startswith("__") and name != "__all__") or name == "qCleanupResources"
        if is_probe or ("__path__" in own and PathFinder.find_spec(name, own["__path__"])):
            raise AttributeError(f"module '{module}' has no attribute '{name}'")
        from .renamed import released_name

        return released_name(module, name)

    own["__getattr__"] = find


class _ReleasedModules:
    """The last finder, so it hears only of modules that do not exist."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if not name.startswith(f"{__name__}."):
            return None
        from .renamed import released_module

        return released_module(name)


# QGIS imports a plugin afresh when it is upgraded.
sys.meta_path[:] = [
    *(each for each in sys.meta_path if type(each).__module__ != __name__),
    _ReleasedModules(),
]
