"""The Python names that a release offers, and whether today's code still answers to them.

A record has a line for each module, constant, function, class and method:

    core.bands                          a module
    core.bands NAME                     a constant
    core.bands f(a, b=, *, c=)          a call; "=" marks an argument that has a default
    core.bands Class.method(self, a)
    core.bands Class has a b            attributes, properties and inherited methods
    core.bands Class unpacks a b        a named tuple's order
"""

from __future__ import annotations

import ast
import dataclasses
import dis
import importlib
import importlib.util
import inspect
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

PACKAGE = "plumescout"
_NOT_SHIPPED = {"benchmarks", "build", "scripts", "tests", "training"}
_PROTOCOLS = {f"__{name}__" for name in ("call", "contains", "enter", "exit", "getitem", "iter", "len")}
_P = inspect.Parameter
_POSITIONAL = (_P.POSITIONAL_ONLY, _P.POSITIONAL_OR_KEYWORD)
_VARIADIC = (_P.VAR_POSITIONAL, _P.VAR_KEYWORD)


def _is_public(name: str) -> bool:
    return not name.startswith("_") or name in _PROTOCOLS or name == "__version__"


def _defined(statements: Iterable[ast.AST]) -> Iterator[str]:
    for node in statements:
        if isinstance(node, (ast.FunctionDef, ast.ClassDef)):
            yield node.name
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if alias.asname == alias.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        else:
            yield from _defined(ast.iter_child_nodes(node))


def _imported(root: Path, sources: list[Path], package: str) -> dict[str, set[str]]:
    """By module, the names that the tree's code, tests and docs import from it."""
    names: dict[str, set[str]] = defaultdict(set)
    for path in sources:
        home = ".".join([package, *path.relative_to(root).parts[:-1]])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
                names[module].update(alias.name for alias in node.names)
    for page in [*root.glob("*.md"), *root.glob("docs/*.md")]:
        for module, listed in re.findall(r"from ([\w.]+) import (.+)", page.read_text(encoding="utf-8")):
            names[module].update(re.findall(r"\w+", listed))
    return names


def _arguments(function: Any) -> str:
    bare = [
        each.replace(annotation=_P.empty, default=_P.empty if each.default is _P.empty else ...)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def _attributes(cls: type, package: str) -> set[str]:
    """What instances get from the package's own classes, whether declared or only assigned to `self`."""
    names: set[str] = set()
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] != package:
            continue
        names.update(vars(base), getattr(base, "__annotations__", ()))
        for method in filter(inspect.isfunction, vars(base).values()):
            steps = list(dis.get_instructions(method))
            for owner, step in zip(steps, steps[1:]):
                # Python 3.13 loads two variables in one instruction.
                loaded = owner.argval[-1:] if isinstance(owner.argval, tuple) else (owner.argval,)
                if step.opname == "STORE_ATTR" and loaded == ("self",):
                    names.add(step.argval)
    return set(filter(_is_public, names))


def _class_lines(name: str, cls: type, package: str, with_methods: bool) -> Iterator[str]:
    fields = getattr(cls, "_fields", ())
    is_own = getattr(inspect.getattr_static(cls, "__init__"), "__module__", "").partition(".")[0] == package
    yield name + (_arguments(cls) if fields or is_own or dataclasses.is_dataclass(cls) else "")
    if fields:
        yield f"{name} unpacks {' '.join(fields)}"
    others = []
    for member in sorted(_attributes(cls, package) - set(fields)):
        value = vars(cls).get(member)
        if with_methods and (inspect.isfunction(value) or isinstance(value, (classmethod, staticmethod))):
            yield f"{name}.{member}{_arguments(getattr(cls, member))}"
        else:
            others.append(member)
    if others:
        yield f"{name} has {' '.join(others)}"


def record_names(root: Path, package: str = PACKAGE) -> Iterator[str]:
    """`root` is the folder that `package` is imported from."""
    sources = [path for path in root.rglob("*.py") if not path.relative_to(root).parts[0].startswith(".")]
    imported = _imported(root, sources, package)
    for path in sorted(sources):
        parts = [part for part in path.relative_to(root).with_suffix("").parts if part != "__init__"]
        if parts and parts[0] in _NOT_SHIPPED:
            continue
        module = importlib.import_module(".".join([package, *parts]))
        label = ".".join(parts) or "."
        yield label
        names = {*_defined(ast.parse(path.read_text(encoding="utf-8")).body), *imported[module.__name__]}
        for name in sorted(filter(_is_public, names.union(getattr(module, "__all__", ())))):
            value = getattr(module, name, module)
            if inspect.ismodule(value) or isinstance(value, TypeVar):
                continue
            home = getattr(value, "__module__", None) or ""
            is_own = home.partition(".")[0] == package
            if is_own and inspect.isclass(value):
                lines = _class_lines(name, value, package, with_methods=home == module.__name__)
                yield from (f"{label} {line}" for line in lines)
            elif is_own and inspect.isroutine(inspect.unwrap(value)):
                yield f"{label} {name}{_arguments(value)}"
            else:
                yield f"{label} {name}"


def _released_arguments(text: str) -> list[inspect.Parameter]:
    arguments: list[inspect.Parameter] = []
    kind: Any = _P.POSITIONAL_OR_KEYWORD
    for word in filter(None, text.split(", ")):
        if word == "/":
            arguments = [each.replace(kind=_P.POSITIONAL_ONLY) for each in arguments]
        elif word.startswith("**"):
            arguments.append(_P(word[2:], _P.VAR_KEYWORD))
        elif word.startswith("*"):
            arguments += [_P(word[1:], _P.VAR_POSITIONAL)] if word[1:] else []
            kind = _P.KEYWORD_ONLY
        else:
            arguments.append(_P(word.rstrip("="), kind, default=... if word.endswith("=") else _P.empty))
    return arguments


def _call_breaks(released: list[inspect.Parameter], function: Any) -> Iterator[str]:
    today = list(inspect.signature(function).parameters.values())
    positional = [each for each in today if each.kind in _POSITIONAL]
    by_keyword = {
        each.name: each for each in today if each.kind in (_P.POSITIONAL_OR_KEYWORD, _P.KEYWORD_ONLY)
    }
    matched = set()
    for position, old in enumerate(released):
        if old.kind in _VARIADIC:
            if old.kind not in {each.kind for each in today}:
                yield f"{old} is gone"
            elif old.kind is _P.VAR_POSITIONAL and len(positional) > position:
                yield f"{old} has moved"
            continue
        in_place = positional[position] if position < len(positional) else None
        new = in_place if old.kind is _P.POSITIONAL_ONLY else by_keyword.get(old.name)
        if new is None:
            yield f"argument {old.name} is gone"
            continue
        matched.add(new.name)
        if old.kind in _POSITIONAL and new is not in_place:
            yield f"argument {old.name} has moved"
        if old.default is not _P.empty and new.default is _P.empty:
            yield f"argument {old.name} has lost its default"
    for new in today:
        if new.name not in matched and new.kind not in _VARIADIC and new.default is _P.empty:
            yield f"argument {new.name} is new and required"


def _missing_attributes(cls: type, names: list[str], package: str) -> list[str]:
    declared = _attributes(cls, package)
    missing = [name for name in names if name not in declared and not hasattr(cls, name)]
    if missing and hasattr(cls, "__getattr__"):
        # Only an instance can tell what it forwards.
        instance = cls()
        return [name for name in missing if not hasattr(instance, name)]
    return missing


def _line_breaks(line: str, package: str) -> Iterator[str]:
    label, _, rest = line.partition(" ")
    path = package if label == "." else f"{package}.{label}"
    module = importlib.import_module(path)
    if not rest:
        parent, _, child = path.rpartition(".")
        if parent:
            getattr(__import__(parent, fromlist=[child]), child)
        return
    call, is_call, arguments = rest.partition("(")
    name, *words = call.split()
    value = reduce(getattr, name.split("."), module)
    if inspect.ismodule(value):
        yield "a module has taken its name"
    elif is_call:
        yield from _call_breaks(_released_arguments(arguments[:-1]), value)
    elif words[:1] == ["has"]:
        yield from (f"{each} is gone" for each in _missing_attributes(value, words[1:], package))
    elif words[:1] == ["unpacks"] and list(value._fields) != words[1:]:
        # Even a field at the end breaks `a, b = value`.
        yield f"it now unpacks {' '.join(value._fields)}"


def name_breaks(record: Iterable[str], package: str = PACKAGE) -> Iterator[str]:
    """Use each recorded name as a program would, and say what no longer works."""
    for line in record:
        subject = " ".join(line.partition("(")[0].split()[:2])
        try:
            yield from (f"{subject}: {each}" for each in _line_breaks(line, package))
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            yield f"{subject}: {error}"
