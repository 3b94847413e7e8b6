"""Check each part of rankr against the R packages on this machine."""

import argparse
from pathlib import Path

from rankr.cli import data, output
from rankr.errors import InputError

_INCOMPLETE = 3  # the exit status under --strict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FILE [--response COLUMN]] [flags]"
    add = parser.add_argument_group("validation").add_argument
    add(
        "--report",
        "--save",
        metavar="FILE",
        action="append",
        default=[],
        help="also write FILE.html, .csv or .txt",
    )
    add("--format", choices=["table", "csv"], default="table", help="what to print")
    add("--strict", action="store_true", help=f"exit with {_INCOMPLETE} if any check could not run")
    data.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from rankr.validation.validation import SUFFIXES, validate

    if any(Path(path).suffix.lower() not in SUFFIXES for path in args.report):
        raise InputError(f"--report must end in {', '.join(SUFFIXES)}.")
    X = y = None
    if data.given(args):
        data.find_file(args)
        output.check_paths(args.report, data.files(args))
        dataset = data.load(args, need_response=False)
        if dataset.has_many_responses:
            raise InputError("Validation takes one response. Name one, and --exclude the others.")
        X, y = dataset.X, dataset.y
        for note in dataset.notes:
            output.tell("note", note)
        if any(each is not None for each in (*dataset.beside.values(), dataset.entry)):
            output.tell("note", "Only X and y are used. The checks of a design simulate their own.")
    output.check_paths(args.report)

    found = validate(X, y, family=args.family, verbose=True)
    for path in args.report:
        found.save(path)
        output.tell("wrote", path)
    print(found if args.format == "table" else found.to_csv().rstrip())
    return 1 if found.disagrees else _INCOMPLETE if args.strict and not found.is_complete else 0
