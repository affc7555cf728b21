"""Outputs that appear whole or not at all, and never harm a file that is already there."""

from __future__ import annotations

import filecmp
import os
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ..core.errors import InputError
from ..core.feedback import check_cancelled
from .edits import is_sealed, keep_copy, seal, warn_of_kept
from .envi.header import DATA_SUFFIXES, data_beside, find_envi
from .gdal_support import load_gdal
from .layer_source import source_file

GEOTIFF_SUFFIXES = (".tif", ".tiff")
ENVI_SUFFIXES = DATA_SUFFIXES
RASTER_SUFFIXES = (*GEOTIFF_SUFFIXES, *ENVI_SUFFIXES)
# Left beside a replaced file, these would lend it the old statistics, pyramids, header or edits.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".msk", ".hdr", "-wal", "-shm")


class Outputs:
    """Files in the making. Each is written under its final name in a hidden folder beside its place."""

    def __init__(self) -> None:
        self._staged: dict[Path, Path] = {}
        self._new_folders: list[Path] = []
        self._guards: dict[Path, Callable[[Path], bool]] = {}
        self._updates: dict[Path, Callable[[], None]] = {}

    def stage(self, final: str | Path) -> Path:
        """Where to write `final`. Files written beside that path (.hdr, .dbf) move with it."""
        final = Path(final).absolute()
        _check_replaceable(final)
        self._check_unique(final)
        scratch = final.parent / f".plumescout-{os.urandom(6).hex()}"
        self._new_folders += reversed([folder for folder in final.parents if not folder.exists()])
        self._staged[final] = scratch
        (scratch / "new").mkdir(parents=True)
        return scratch / "new" / final.name

    def guard(self, final: str | Path, is_ours: Callable[[Path], bool] = is_sealed) -> None:
        """Keep the file at `final` under another name, unless it is ours. The outermost block decides."""
        self._guards[Path(final).absolute()] = is_ours

    def write_sealed(self, final: str | Path, write: Callable[[Path], object]) -> None:
        """Stage a file that users may edit: the next run will know whether they did."""
        made = self.stage(final)
        write(made)
        seal(made)
        self.guard(final)

    def update(self, final: str | Path, change: Callable[[], None]) -> None:
        """For a file that is changed in place, in a transaction of its own, once the others are there."""
        final = Path(final).absolute()
        self._check_unique(final)
        self._updates[final] = change

    def withdraw(self, final: str | Path) -> None:
        """Leave the file at `final` alone after all."""
        final = Path(final).absolute()
        (self._staged[final] / "new" / final.name).unlink()

    def _check_unique(self, final: Path) -> None:
        if final in self._staged or final in self._updates:
            raise InputError(f"Two outputs are both named {final}. Give each its own name.")

    def _join(self, outer: Outputs) -> None:
        for final in (*self._staged, *self._updates):
            outer._check_unique(final)
        outer._staged.update(self._staged)
        outer._updates.update(self._updates)
        outer._guards = {**self._guards, **outer._guards}
        outer._new_folders += self._new_folders
        self._staged, self._new_folders = {}, []

    def _commit(self) -> None:
        moves: dict[Path, Path] = {}
        for final, scratch in self._staged.items():
            for made in sorted((scratch / "new").iterdir()):
                place = final.with_name(made.name)
                _check_replaceable(place)
                if moves.setdefault(place, made) != made:
                    raise InputError(f"Two outputs both need the file {place}. Give each its own name.")
        undo: list[tuple[Path, Path | None]] = []
        kept = {}
        try:
            for place in filter(Path.is_file, moves.keys() & self._guards.keys()):
                if not (self._guards[place](place) or filecmp.cmp(place, moves[place], shallow=False)):
                    header = [envi_header_path(place)] if place.suffix == ".img" else []
                    kept[place] = keep_copy(place, *filter(Path.is_file, header))
                    undo += [(copy, None) for copy in kept[place]]
            for place, made in moves.items():
                scratch = made.parent.parent
                for stale in (Path(f"{place}{ending}") for ending in _STALE_ENDINGS):
                    if stale not in moves and stale.is_file() and (place.suffix or stale.suffix != ".hdr"):
                        undo.append((stale, scratch / f"{len(undo)}"))
                        os.replace(*undo[-1])  # type: ignore[arg-type]
                backup = scratch / f"{len(undo)}" if os.path.lexists(place) else None
                undo.append((place, backup))
                if backup:
                    _flush(made)
                    _keep(place, backup)
                os.replace(made, place)
            for change in self._updates.values():
                change()
        except BaseException:
            for place, backup in reversed(undo):
                with suppress(OSError):
                    os.replace(backup, place) if backup else place.unlink()
            raise
        self._new_folders = []
        for place, copies in sorted(kept.items()):
            warn_of_kept(place, copies[0].name)

    def _discard(self) -> None:
        for scratch in self._staged.values():
            shutil.rmtree(scratch, ignore_errors=True)
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


def _flush(path: Path) -> None:
    """The new bytes must be on the disk before the old ones go."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _keep(path: Path, backup: Path) -> None:
    try:
        # A second link leaves the old file in place until the instant that it is replaced.
        os.link(path, backup, follow_symlinks=False)
    except (OSError, NotImplementedError):
        os.replace(path, backup)


_current: ContextVar[Outputs | None] = ContextVar("plumescout_outputs", default=None)


@contextmanager
def staged() -> Iterator[Outputs]:
    """The files staged in the block appear together when it ends, or none does.

    Inside another `staged` block they wait for that one. Missing folders are made.
    """
    outer, outputs = _current.get(), Outputs()
    token = _current.set(outputs)
    try:
        yield outputs
        if outer is None:
            check_cancelled()
            outputs._commit()
        else:
            outputs._join(outer)
    except OSError as error:
        if not outputs._staged:
            raise
        raise InputError(
            f"Cannot write {next(reversed(outputs._staged))} ({error.strerror or error}). Check the free "
            "disk space and the folder's permissions, and that no other program has the file open."
        ) from error
    finally:
        _current.reset(token)
        outputs._discard()


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"The output {path} is a folder. Give a file name.")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(f"The output {path} is read-only or not an ordinary file. Give another name.")


def check_output(
    path: str | Path,
    *inputs: str | Path | None,
    suffixes: Collection[str] | None = None,
    make_folder: bool = False,
) -> Path:
    """Fail before the work if `path` cannot be written, or would replace part of an input.

    `suffixes` are the endings that the writer takes. With `make_folder`, its folder need not exist yet.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    _check_replaceable(path)
    if suffixes is not None and suffix not in suffixes:
        endings = ", ".join(each for each in suffixes if each)
        raise InputError(
            f"Cannot write {path.name}: its ending names no format for this output. Use one of: {endings}."
        )
    check_folder(path.absolute().parent, make_folder)
    if suffix in GEOTIFF_SUFFIXES:
        load_gdal("Writing a GeoTIFF")

    written = [path, envi_header_path(path)] if suffix in ENVI_SUFFIXES else [path]
    for source in (each for each in inputs if each):
        for used in _files_of(source):
            if any(each.exists() and each.samefile(used) for each in written):
                raise InputError(
                    f"Writing {path.name} would replace the input {used.name}. Give the output another name."
                )
    if len(written) == 2 and written[1].is_file():
        owner = data_beside(written[1])
        if owner and not (path.exists() and owner.samefile(path)):
            raise InputError(
                f"Writing {path.name} would replace the header of {owner.name}. Give the output another name."
            )
    return path


def check_folder(folder: Path, may_be_new: bool) -> None:
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    if not nearest.is_dir():
        kind = "a file" if nearest.exists() else "a broken link"
        raise InputError(f"{nearest} is {kind}, so it cannot hold the output. Name a folder.")
    if nearest != folder and not may_be_new:
        raise InputError(f"The output folder {folder} does not exist. Create it, or choose another.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"The output folder {nearest} is read-only. Choose another.")


def check_raster_output(path: str | Path, *inputs: str | Path | None, make_folder: bool = False) -> Path:
    """`check_output` for a layer or a cube."""
    return check_output(path, *inputs, suffixes=RASTER_SUFFIXES, make_folder=make_folder)


def envi_header_path(data: Path) -> Path:
    return data.with_suffix(".hdr")


def _files_of(source: str | Path) -> list[Path]:
    from .raster.vrt import vrt_files
    from .sensors.starcop import band_files

    path = source_file(source)
    if not path.exists():
        return []
    return [path, *(find_envi(path) or ()), *band_files(path).values(), *vrt_files(path)]


def check_distinct(*outputs: str | Path | None) -> None:
    paths = [Path(each).resolve() for each in outputs if each]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"Two outputs have the same path, {path}. Give each its own.")
