"""The commands, algorithms and results that a release offers, and what a later version has broken of them.

A record has a line for each thing: `owner name: kind [required] [= choice | choice ...]`.
"""

# Imports are by the released paths, which every version answers to but mypy cannot follow.
# mypy: disable-error-code="attr-defined"

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

#: For a kind, the others that take every value that it took.
_WIDER = {
    "int": {"float", "text"},
    "float": {"text"},
    "choice": {"text"},
    "number/int": {"number/float"},
}


class Entry(NamedTuple):
    kind: str
    required: bool
    choices: list[str]


def _line(name: str, kind: str, required: bool = False, choices: Iterable[Any] = ()) -> str:
    listed = " | ".join(map(str, choices))
    return f"{name}: {kind}" + " required" * required + f" = {listed}" * bool(listed)


def _entries(record: Iterable[str]) -> dict[str, Entry]:
    entries = {}
    for line in record:
        name, _, rest = line.partition(": ")
        kind, _, choices = rest.partition(" = ")
        listed = choices.split(" | ") if choices else []
        entries[name] = Entry(kind.removesuffix(" required"), kind.endswith(" required"), listed)
    return entries


def _parser(*words: str) -> argparse.ArgumentParser:
    """The parser that answers `plumescout WORDS --help`."""
    from plumescout.pi_runner.cli import main

    helping = mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True)
    with helping as print_help, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    return print_help.call_args.args[0]


def parser_lines(command: str, parser: argparse.ArgumentParser) -> Iterator[str]:
    yield _line(command, "command")
    numbers: dict[Any, str] = {int: "int", float: "float"}
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        kind = numbers.get(action.type, "choice" if action.choices else "text")
        kind = "switch" if action.nargs == 0 else kind + " list" * (action.nargs in ("+", "*"))
        for name in action.option_strings or [f"#{positionals.index(action) + 1}"]:
            yield _line(f"{command} {name}", kind, action.required, action.choices or ())


def record_commands() -> Iterator[str]:
    top = _parser()
    yield from parser_lines("plumescout", top)
    for command in next(action.choices for action in top._actions if action.choices):
        yield from parser_lines(command, _parser(command))


def algorithm_lines(algorithm: Any) -> Iterator[str]:
    yield _line(algorithm.name(), "algorithm")
    for each in algorithm.parameterDefinitions():
        kind, choices = each.type(), []
        if kind == "number":
            kind += "/int" if each.dataType() == each.Type.Integer else "/float"
        elif kind == "enum":
            kind += "/names" * each.usesStaticStrings() + " list" * each.allowMultiple()
            choices = each.options()
        has_default = isinstance(each.defaultValue(), (bool, int, float, str, list))
        required = not has_default and not each.flags() & each.Flag.FlagOptional
        yield _line(f"{algorithm.name()} {each.name()}", kind, required, choices)
    for each in algorithm.outputDefinitions():
        yield _line(f"{algorithm.name()} returns {each.name()}", each.type())


def record_algorithms() -> Iterator[str]:
    """Needs a running QGIS with the plugin loaded."""
    from qgis.core import QgsApplication

    algorithms = QgsApplication.processingRegistry().providerById("plumescout").algorithms()
    for algorithm in sorted(algorithms, key=lambda each: each.name()):
        yield from algorithm_lines(algorithm)


def record_results(scene: Path, work: Path) -> Iterator[str]:
    """The files that `detect` writes for a scene with a plume, and the plume's fields."""
    from osgeo import ogr

    from plumescout.pipeline.detect import DetectSettings, detect_scene, detect_to_files

    detect_scene(scene, work / "detect")
    yield from (_line(f"file {path.name}", "file") for path in sorted((work / "detect").iterdir()))
    detect_to_files(scene, DetectSettings(), plumes=work / "fields.gpkg")
    plumes = ogr.Open(str(work / "fields.gpkg"))
    for field in plumes.GetLayer(0).schema:
        yield _line(f"field {field.GetName()}", field.GetTypeName())


def interface_breaks(record: Iterable[str], today: Iterable[str]) -> Iterator[str]:
    released, current = _entries(record), _entries(today)
    for name, old in released.items():
        new = current.get(name)
        if new is None:
            yield f"{name} is gone"
            continue
        if new.kind not in {old.kind, f"{old.kind} list", *_WIDER.get(old.kind, ())}:
            yield f"{name} was {old.kind} and is now {new.kind}"
        if new.required and not old.required:
            yield f"{name} is now required"
        for index, choice in enumerate(old.choices if new.choices else ()):
            if choice not in new.choices:
                yield f"{name} has lost the choice {choice}"
            # A stored model holds the index; a command line holds the word.
            elif old.kind.startswith("enum") and new.choices.index(choice) != index:
                yield f"{name} has moved the choice {choice} from index {index}"
    for name, new in current.items():
        if new.required and name not in released and name.split()[0] in released:
            yield f"{name} is new and required"
