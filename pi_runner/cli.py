"""The `plumescout` command: pick a subcommand, run it, and turn failures into exit codes."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from .streams import lasting_streams

BAD_INPUT = 2
INTERRUPTED = 130

COMMANDS = {
    "demo": "Simulate a scene with plumes and detect them.",
    "info": "Describe a scene.",
    "detect": "Go from radiance to a list of plumes.",
    "filter": "Compute a methane enhancement map.",
    "segment": "Turn an enhancement map into a plume mask.",
    "plumes": "Measure the plumes in an enhancement map, inside a mask or polygons.",
    "report": "Make a run's report again from its reviewed plumes.",
    "batch": "Run detect on many scenes and merge the plume lists.",
    "sources": "Group plumes into sources: which sites leak, how often and how much.",
    "evaluate": "Score pipelines against a labelled data set.",
    "bench": "Time the filters and segmenters on this machine.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"error: {' '.join(message.split())}. See '{self.prog} --help'.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from ..native import in_use

        print(f"plumescout {__version__}\nkernels: {in_use()}")
        parser.exit()


def _parse(words: Sequence[str]) -> argparse.Namespace:
    # No abbreviations: a flag added later would make a script's short form ambiguous.
    parser = _Parser(prog="plumescout", description="Find methane plumes in radiance.", allow_abbrev=False)
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="Show the version and the kernels in use."
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        # Imports cost seconds on a Pi, so only the chosen subcommand is loaded.
        if list(words[:1]) == [name]:
            module = importlib.import_module(f".commands.{name}", __package__)
            module.configure(command)
            command.add_argument("-q", "--quiet", action="store_true", help="Show no progress.")
            command.add_argument("-v", "--verbose", action="store_true", help="Log each step.")
            command.set_defaults(run=module.run)
    return parser.parse_args(words)


def _prepare_process() -> None:
    # The filters run their own threads; a BLAS pool would only compete and slow numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # GDAL's default cache is 5 % of the machine's memory, for blocks that are read once.
    os.environ.setdefault("GDAL_CACHEMAX", "32")
    # GDAL 3.7 and later ask for a choice of error style, and the readers work with either.
    warnings.filterwarnings("ignore", "Neither .*UseExceptions", FutureWarning)
    # Unwinding on SIGTERM removes half-written files.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        _prepare_process()
    with lasting_streams():
        return _run(_parse(sys.argv[1:] if argv is None else argv))


def _run(arguments: argparse.Namespace) -> int:
    from ..core.errors import PlumeScoutError
    from ..core.feedback import listening
    from .console import Console

    console = Console(arguments.quiet, arguments.verbose)
    try:
        with listening(console):
            code = arguments.run(arguments) or 0
        sys.stdout.flush()
        return code
    except PlumeScoutError as error:
        console.say(f"error: {error}")
    except OSError as error:
        console.say(f"error: {error}. Check the path, its permissions and the free disk space.")
    except MemoryError:
        console.say("error: Out of memory. Lower --memory or --threads, or use fewer --bands.")
    except KeyboardInterrupt:
        console.say("Stopped. No half-written file was left.")
        return INTERRUPTED
    finally:
        console.clear()
    return BAD_INPUT
