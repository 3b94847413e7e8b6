"""Check whether the FDR would hold on a file's columns, and with what power."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rankr.cli import data, options, output
from rankr.errors import InputError

if TYPE_CHECKING:
    from rankr.files.dataset import Dataset

_COMPARED = {"both": ("select", "discover"), "all": ("select", "discover", "locate")}
_FAILS = 3  # the exit status when the FDR does not hold


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--response COLUMN] [flags]"
    add = parser.add_argument_group("audit").add_argument
    add(
        "--method",
        choices=["select", "discover", "locate", "both", "all"],
        default="select",
        help="the procedure to check (default select). both compares the first two at 3 and 15 "
        "signals, and all the three",
    )
    add("--runs", metavar="N", type=int, help="runs at each strength (default 100)")
    add("--signals", metavar="N", type=int, help="how many features matter in each run")
    add(
        "--strengths",
        metavar="Z",
        type=float,
        nargs="+",
        help="the signals' z-scores (default 3 6 12)",
    )
    add("--curved", action="store_true", help="plant curves in place of lines")
    add("--format", choices=["table", "csv", "json"], default="table", help="what to print")
    add("--plot", metavar="FILE.png", help="also draw the FDR and power; .png, .svg or .pdf")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add("--strict", action="store_true", help=f"exit with status {_FAILS} unless the FDR holds")
    data.add_arguments(parser)
    options.add_arguments(parser, ["select", "discover", "locate"])


def run(args: argparse.Namespace) -> int:
    from rankr._support.cluster import on_cluster
    from rankr.report.spreadsheet import guarded_csv

    data.find_file(args)
    if args.plot and Path(args.plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError("--plot must end in .png, .svg or .pdf.")
    is_comparison = args.method in _COMPARED
    if not is_comparison:
        options.refuse_foreign(args, args.method)
    elif args.plot:
        raise InputError("--plot draws one procedure. Choose --method select, discover or locate.")
    output.check_paths([args.plot], [*data.files(args), *options.files(args)])
    dataset = data.load(args, need_response=False)
    if dataset.has_many_responses:
        raise InputError(
            "An audit plants one kind of response. Name one, and --exclude the others."
        )
    notes, args.family = [*dataset.doubts, *dataset.notes], _family(dataset, args.family)
    if dataset.y is None:
        notes.append("Every column counts as a covariate. If one is the response, use --response.")

    with on_cluster(args.scheduler):
        found = _compare(args, dataset) if is_comparison else _audit(args, dataset, notes)
    for note in dict.fromkeys([*notes, *found.notes]):
        output.tell("note", note)
    if args.format == "table":
        print(found if is_comparison else replace(found, notes=()))
    else:
        output.tell("verdict", found.verdict)
        as_csv = guarded_csv(found.summary().reset_index(), ())
        print(found.to_json() if args.format == "json" else as_csv, end="")
    if args.plot:
        output.save_picture(found.plot(), args.plot)
        output.tell("wrote", args.plot)
    return _FAILS if args.strict and found.verdict != "holds" else 0


def _audit(args: argparse.Namespace, dataset: Dataset, notes: list[str]) -> Any:
    from rankr.auditing.audit import audit

    selector = options.selector(args, dataset, args.method)
    found = audit(dataset.X, selector, n_signals=args.signals, **_settings(args, dataset))
    return replace(found, notes=(*notes, *found.notes))


def _compare(args: argparse.Namespace, dataset: Dataset) -> Any:
    from rankr.auditing import compare

    # Like against like: one level, and the same groups.
    shared = {"fdr": args.fdr or 0.2, "groups": args.groups or "none"}
    args = argparse.Namespace(**vars(args) | shared)
    selectors = {name: options.selector(args, dataset, name) for name in _COMPARED[args.method]}
    counts = None if args.signals is None else [args.signals]
    settings = _settings(args, dataset)
    return compare(dataset.X, selectors, n_signals=counts, random_state=args.seed, **settings)


def _settings(args: argparse.Namespace, dataset: Dataset) -> dict[str, Any]:
    asked = {"n_runs": args.runs, "strengths": args.strengths, "n_jobs": args.jobs}
    given = options.without_none(asked)
    return {**dataset.beside, "entry": dataset.entry, "curved": args.curved, **given}


def _family(dataset: Dataset, family: str) -> str:
    """Return the family to plant. Nothing else is learnt from the real response."""
    from rankr.design.response import as_response

    if dataset.y is None:
        return family
    return as_response(dataset.y, dataset.X, len(dataset.X), family).family.name
