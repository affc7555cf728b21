"""Puts a job's messages, which speak of flags and files, in the dialog's terms: parameters and layers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingUtils

from ..pipeline.files import source_file
from .project import is_temporary
from .resources import tr

_FLAG = r"--[a-z]+(?:-[a-z]+)*"
_FLAGS = re.compile(rf" \(({_FLAG}(?:, {_FLAG})*)\)|(?<!\S)({_FLAG})")


def layer_name(value: Any, context: QgsProcessingContext) -> str | None:
    """Of a parameter's value, if that is a layer in the project, or its id, name or source."""
    if isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, context, False)
    return value.name() if isinstance(value, QgsMapLayer) and value.project() else None


class Wording:
    def __init__(self, algorithm: QgsProcessingAlgorithm) -> None:
        self._labels = {each.name(): each.description() for each in algorithm.parameterDefinitions()}
        self._files: dict[str, str] = {}

    def name_files(self, paths: Mapping[str, Any], layers: Mapping[str, str | None]) -> None:
        """Both are by parameter. A temporary file's own name, OUTPUT.tif, tells nothing."""
        for parameter, path in paths.items():
            if not isinstance(path, str) or parameter not in self._labels:
                continue
            file, layer = source_file(path), layers.get(parameter)
            if is_temporary(path):
                name = f"'{layer or self._labels[parameter]}'"
            elif layer and layer not in (file.stem, file.name):
                name = f"'{layer}' ({file.name})"
            else:
                continue
            self._files[str(file)] = name
            other = self._files.setdefault(file.name, name)
            if layer and other != name:
                self._files[file.name] = tr("{} or {}").format(other, name)

    def __call__(self, message: str) -> str:
        # Those flags are pip's.
        if "pip install" not in message:
            message = _FLAGS.sub(self._parameter, message)
        if not self._files:
            return message
        names = "|".join(map(re.escape, sorted(self._files, key=len, reverse=True)))
        return re.sub(
            rf"(?<![\w/\\.-])('?)({names})\1(?![\w/\\]|\.\w)", lambda at: self._files[at[2]], message
        )

    def _parameter(self, found: re.Match) -> str:
        if found[2]:
            return self._label(found[2]) or found[2]
        labels = [self._label(flag) for flag in found[1].split(", ")]
        # Mostly the label stands before its flag already.
        before = re.findall(r"\w+", found.string[: found.start()].lower())[-1:]
        if not all(labels) or set(before) <= set(re.findall(r"\w+", " ".join(labels).lower())):
            return ""
        return f" ({', '.join(labels)})"

    def _label(self, flag: str) -> str:
        name = flag[2:].upper().replace("-", "_")
        if name.startswith("NO_") and name[3:] in self._labels:
            return tr("unticking {}").format(self._labels[name[3:]])
        return self._labels.get(name, "")
