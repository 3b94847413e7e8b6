"""Where a selection goes: the result to standard output and to files, notes to standard error."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rankr._support.atomic import check_writable, write_atomically
from rankr.errors import InputError
from rankr.report.names import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rankr.result import Result
    from rankr.results import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--format",
        choices=["table", "csv", "json", "r"],
        default="table",
        help="what to print: the selection explained (the default), every feature, everything, or "
        "the R code that fits the same model",
    )
    add("--report", metavar="FILE.html", help="also write a self-contained page with plots")
    add(
        "--save",
        metavar="FILE",
        type=ending_in(".csv", ".json"),
        action="append",
        default=[],
        help="also write FILE.csv or FILE.json; may be repeated",
    )


def ending_in(*suffixes: str) -> Callable[[str], str]:
    """Return the type of a flag whose path must end in one of these suffixes."""
    choices = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"

    def parse(path: str) -> str:
        if not path.lower().endswith(suffixes):
            raise argparse.ArgumentTypeError(f"{path!r} must end in {choices}")
        return path

    return parse


def tell(kind: str, message: object) -> None:
    """Print one line on standard error."""
    with suppress(OSError):  # with nobody listening, the exit status must still get through
        if sys.stderr is not None:
            print(f"rankr: {kind}: {printable(' '.join(str(message).split()))}", file=sys.stderr)


def check_paths(outputs: Iterable[str | None], inputs: Iterable[str | None] = ()) -> None:
    """Refuse, before any long work, a path that cannot be written or would destroy a file."""
    sources = [path for path in inputs if path is not None]
    earlier: list[str] = []
    for path in (path for path in outputs if path is not None):
        if path == "-":
            raise InputError("'-' cannot be written to. Name a file, or use --format to print.")
        check_writable(path)
        if any(_same_file(path, source) for source in sources):
            raise InputError(f"{path!r} is an input, and would be overwritten. Name another file.")
        if any(_same_file(path, other) for other in earlier):
            raise InputError(f"{path!r} is named for two outputs. Give each its own file.")
        earlier.append(path)


def deliver(result: Result | Results, args: argparse.Namespace) -> None:
    from rankr._support.progress import phase

    try:
        # Files first, since the reader of a pipe may stop at any line.
        for path in args.save:
            _save(result, path)
        if args.report is not None:
            with phase("Drawing the report"):
                result.save_report(args.report)
    finally:  # a full disk must not cost the whole fit
        show(result, args.format)
    for path in filter(None, [*args.save, args.report]):
        tell("wrote", path)


def save_picture(figure: Figure, path: str) -> None:
    """Save a figure in the format that the path's suffix names."""
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower())
    write_atomically(path, picture.getvalue())


def show(result: Result | Results, output_format: str) -> None:
    from rankr.report import explain, many, text

    words: Any = many if isinstance(result, Mapping) else text
    for note in many.notes(result) if isinstance(result, Mapping) else explain.notes(result):
        tell("note", note)
    if output_format == "table":
        print(words.text(result, notes=False), flush=True)
        return
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # data must not depend on the locale
    if output_format == "r":
        print(_r_code(result), flush=True)
    else:
        print(result.to_csv() if output_format == "csv" else result.to_json(), end="", flush=True)
    print(words.text(result, rows=False, notes=False), file=sys.stderr)


def _r_code(result: Result | Results) -> str:
    results = result.values() if isinstance(result, Mapping) else [result]
    return "\n\n".join(each.r_call() for each in results)


def _save(result: Result | Results, path: str) -> None:
    if path.lower().endswith(".json"):
        result.save(path)
    else:
        table = result.to_csv()
        # Excel needs the mark to see UTF-8; plain ASCII is better off without it.
        write_atomically(path, table.encode("ascii" if table.isascii() else "utf-8-sig"))


def _same_file(output: str, other: str) -> bool:
    target = Path(output).expanduser()
    try:
        # Standard input may be redirected from the very file.
        known = os.fstat(0) if other == "-" else Path(other).expanduser().stat()
        return os.path.samestat(target.stat(), known)
    except OSError:
        return os.path.realpath(target) == os.path.realpath(os.path.expanduser(other))
