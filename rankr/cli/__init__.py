"""The command line.

A command is a module with ``add_arguments(parser)`` and ``run(args) -> int``. The first line of
its docstring is its help. It imports nothing heavy until it runs, so that --help is instant.
"""

import argparse
import atexit
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from rankr._support.notices import keep
from rankr._support.version import __version__
from rankr.cli import fitting
from rankr.cli.deferred import defer_slow_libraries
from rankr.cli.output import tell
from rankr.errors import RankrError

_COMMANDS = (
    *fitting.METHODS,
    "predict",
    "demo",
    "audit",
    "study",
    "validate",
    "doctor",
    "install-r",
)
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_OF_FLOATS = re.compile("(overflow|underflow|invalid value|divide by zero) encountered")
_OUT_OF_RANGE = (
    "A step met numbers too large or too small to compute with. If a column has extreme values, "
    "check them, and give it other units or take its log."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        tell("error", f"{message}. See '{self.prog} --help'.")
        self.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. With no ``argv`` it is the process's own."""
    if argv is None:
        defer_slow_libraries()
        atexit.register(gc.freeze)  # what is left at the exit needs no search for garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name need not fit the terminal's encoding
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            return _run(list(sys.argv[1:] if argv is None else argv))
        finally:
            _flush()
    except BrokenPipeError:
        return 141  # what a shell reports for SIGPIPE
    except KeyboardInterrupt:
        tell("stopped", "interrupted.")
        return 130
    except Exception as error:
        if os.environ.get("RANKR_DEBUG"):
            raise
        tell("error", _describe(error))
        return 1


def _run(argv: list[str]) -> int:
    parser = _parser()
    args, unknown = parser.parse_known_args(argv)
    if unknown:  # reported by the command's own parser, to point at the help that lists its flags
        args.parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if args.run is None:
        parser.print_help()
        return 0
    args.argv = argv
    with warnings.catch_warnings(), _fewer_collections():
        warnings.showwarning = _show_warning
        return args.run(args)


def _show_warning(message: object, *_: object, **__: object) -> None:
    """Make a library's warning a note of the fit that is running, or else print it in one line."""
    text = _OUT_OF_RANGE if _OF_FLOATS.match(str(message)) else str(message)
    if not keep([text]):
        tell("warning", text)


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """Search for garbage less often, as it takes a fifth of the time in which libraries load."""
    before = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rankr",
        description="Find the variables that matter, at a stated false discovery rate.",
        epilog="Start with 'rankr demo'. 'rankr COMMAND --help' lists a command's flags.",
        allow_abbrev=False,  # an abbreviation in a script would break whenever a flag is added
    )
    parser.add_argument("--version", action="version", version=f"rankr {__version__}")
    parser.set_defaults(run=None, parser=parser)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in _COMMANDS:
        home = "fitting" if name in fitting.METHODS else name.replace("-", "_")
        module = import_module(f"{__name__}.{home}")
        summary = fitting.METHODS.get(name) or (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=module.run, parser=command, command=name)
        module.add_arguments(command)
    return parser


def _flush() -> None:
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        # Otherwise Python tries again as it exits, and complains.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _describe(error: Exception) -> str:
    if isinstance(error, RankrError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer columns, rows or --jobs."
    return (
        f"Unexpected {type(error).__name__}: {str(error).rstrip('.')}. "
        "Set RANKR_DEBUG=1 to see where it arose."
    )
