"""Fail if a part of PlumeScout imports what its place in docs/architecture.md does not allow."""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

PARTS = {
    "__init__": {"plugin"},
    "plugin": {"algorithms"},
    "algorithms": {"pipeline", "core"},
    "pi_runner": {"pipeline", "core"},
    "pipeline": {"formats", "core"},
    "formats": {"core"},
    "core": set(),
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


def violations(root: Path) -> Iterator[str]:
    for part, allowed in PARTS.items():
        for path in sorted([*root.glob(f"{part}.py"), *root.glob(f"{part}/**/*.py")]):
            relative = path.relative_to(root)
            if "tests" in relative.parts:
                continue
            for line, name in imported_names(path, ["plumescout", *relative.parts[:-1]]):
                if name[0] == "plumescout" and len(name) > 1:
                    name = name[1:]
                other = name[0]
                if other in PARTS.keys() - allowed - {part} or part not in LIBRARIES.get(other, {part}):
                    yield f"{relative}:{line}: {part} may not import {other}"


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1]))
    print("\n".join(found) or "Imports point the right way.")
    sys.exit(bool(found))
