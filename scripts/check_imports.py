"""Fail if imports go round in a circle, or a part imports what docs/developing.md does not allow it."""

from __future__ import annotations

import ast
import graphlib
import sys
from collections.abc import Iterator
from pathlib import Path

PARTS = {
    "__init__": {"plugin", "renamed"},
    "renamed": set(),
    "plugin": {"algorithms"},
    "algorithms": {"pipeline", "core"},
    "pi_runner": {"pipeline", "core", "native"},
    "pipeline": {"formats", "core"},
    "formats": {"core"},
    "core": {"native"},
    "native": set(),
    "training": {"pipeline", "formats", "core"},
}
#: Libraries that only some parts may use.
LIBRARIES = {
    "qgis": {"plugin", "algorithms"},
    "processing": {"algorithms"},
    "osgeo": {"formats"},
    "onnxruntime": {"core", "training"},
    "torch": {"training"},
    "segmentation_models_pytorch": {"training"},
    "PyQt5": set(),
    "PyQt6": set(),
}
_LATE_IMPORTERS = ("require", "import_module")


def imported_names(path: Path, package: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Each import's line and absolute dotted name, including late imports by a literal name."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ((node.lineno, [*base, alias.name]) for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(_LATE_IMPORTERS) and node.args:
            name = node.args[0]
            if isinstance(name, ast.Constant) and isinstance(name.value, str):
                yield node.lineno, name.value.split(".")


def sources(root: Path) -> Iterator[tuple[Path, list[tuple[int, list[str]]]]]:
    """Each source file, and its imports without the package's own name."""
    for part in PARTS:
        for path in sorted([*root.glob(f"{part}.py"), *root.glob(f"{part}/**/*.py")]):
            relative = path.relative_to(root)
            if "tests" not in relative.parts:
                names = imported_names(path, ["plumescout", *relative.parts[:-1]])
                yield (
                    relative,
                    [(line, name[1:] if name[0] == "plumescout" else name) for line, name in names],
                )


def violations(root: Path) -> Iterator[str]:
    files = dict(sources(root))
    for path, imports in files.items():
        part = path.parts[0].removesuffix(".py")
        for line, other in ((line, name[0]) for line, name in imports if name):
            if other in PARTS.keys() - PARTS[part] - {part} or part not in LIBRARIES.get(other, {part}):
                yield f"{path}:{line}: {part} may not import {other}"
    yield from circles(files)


def circles(files: dict[Path, list[tuple[int, list[str]]]]) -> Iterator[str]:
    """Late imports count too. The root's are its way in, and it imports nothing when it is loaded."""
    modules = {".".join(path.with_suffix("").parts).removesuffix(".__init__"): path for path in files}

    def home(name: list[str]) -> str | None:
        return next((each for each in (".".join(name), ".".join(name[:-1])) if each in modules), None)

    graph = {module: {home(name) for _, name in files[path]} - {None} for module, path in modules.items()}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"Imports go round in a circle: {' -> '.join(reversed(error.args[1]))}"


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1]))
    print("\n".join(found) or "Imports point the right way.")
    sys.exit(bool(found))
