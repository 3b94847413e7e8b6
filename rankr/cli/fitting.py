"""What select, discover, locate and demo share."""

from __future__ import annotations

import argparse
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

from rankr._support.notices import Caught, catching, with_warnings
from rankr.cli import data, options, output, summary
from rankr.errors import InputError

if TYPE_CHECKING:
    from rankr.files.dataset import Dataset
    from rankr.result import Result
    from rankr.results import Results


def add_arguments(parser: argparse.ArgumentParser, method: str) -> None:
    parser.usage = "%(prog)s FILE --response COLUMN [flags]"
    data.add_arguments(parser)
    if method != "discover":
        parser.usage += "\n       %(prog)s --summary FILE --ld PANEL [flags]"
        summary.add_arguments(parser)
    options.add_arguments(parser, [method])
    add = parser.add_argument_group("several responses").add_argument
    add(
        "--runs",
        metavar="FOLDER",
        help="save each result here as it ends; the same command resumes",
    )
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    output.add_arguments(parser)


def run_on_file(args: argparse.Namespace, method: str) -> int:
    options.refuse_foreign(args, method)
    if summary.is_asked_for(args):
        inputs = [*summary.files(args), *options.files(args)]
        output.check_paths([args.report, *args.save], inputs)
        with catching() as caught:
            result = summary.fit(args, method)
        output.deliver(_recorded(result, args, caught), args)
        return 0
    data.find_file(args)
    output.check_paths([args.report, *args.save], [*data.files(args), *options.files(args)])
    dataset = data.load(args)
    if dataset.has_many_responses:
        results = _fit_many(args, dataset, method)
        output.deliver(results, args)
        return 1 if results.failures else 0
    if args.runs or args.scheduler:
        raise InputError("--runs and --scheduler are for several responses.")
    output.deliver(fit(args, dataset, method, source=data.source(args)), args)
    return 0


def fit(args: argparse.Namespace, dataset: Dataset, method: str, **recorded: str) -> Result:
    """The result, with every note and warning in it once, and the command that repeats it."""
    selector = options.selector(args, dataset, method).set_params(verbose=True)
    with catching() as caught:
        result = selector.fit(dataset.X, dataset.y, **dataset.beside).result_
    return _recorded(_with_dataset(result, dataset, selector.family), args, caught, **recorded)


def _fit_many(args: argparse.Namespace, dataset: Dataset, method: str) -> Results:
    from rankr._support.cluster import on_cluster
    from rankr.selector.many import fit_many

    selector = options.selector(args, dataset, method).set_params(n_jobs=None)
    jobs = args.jobs or (-1 if args.scheduler else None)
    with on_cluster(args.scheduler):
        results = fit_many(
            selector, dataset.X, dataset.y, n_jobs=jobs, folder=args.runs, verbose=True,
            **dataset.beside,
        )  # fmt: skip
    unseen = replace(dataset, others=None)
    each = {
        name: _recorded(_with_dataset(result, unseen, selector.family), args, [])
        for name, result in results.items()
    }
    return type(results)(each, results.failures)


def _with_dataset(result: Result, dataset: Dataset, family: str) -> Result:
    """With what only the reading of the file knows."""
    doubts = [*result.doubts, *dataset.doubts]
    if dataset.doubts:  # it names the column that the other signs of related rows point to
        doubts = [*dataset.doubts, *(each for each in result.doubts if "--cluster" not in each)]
    doubts = _with_undeclared_designs(doubts, dataset, family, result)
    notes = [*doubts, *dataset.notes, *(each for each in result.notes if each not in result.doubts)]
    settings = {**result.settings, **dataset.changes}
    if dropped := dataset.dropped + settings.get("n_dropped", 0):
        settings["n_dropped"] = dropped
    return replace(result, notes=tuple(notes), doubts=tuple(doubts), settings=settings)


def _recorded(result: Result, args: argparse.Namespace, caught: Caught, **more: str) -> Result:
    settings = {**result.settings, **more, "command": _command(args, result.settings["seed"])}
    return replace(result, notes=with_warnings(result.notes, caught), settings=settings)


def _with_undeclared_designs(
    doubts: list[str], dataset: Dataset, family: str, result: Result
) -> list[str]:
    """The selector did not see the columns that were excluded or set aside."""
    import pandas as pd

    from rankr.design.response import as_response
    from rankr.doubts import designs

    if dataset.others is None or dataset.others.empty:
        return doubts
    parts = [dataset.others, dataset.X.iloc[:, : designs.MOST_COLUMNS]]
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    response = as_response(dataset.y, dataset.X, len(table), family)
    return designs.without_echoes(doubts, designs.undeclared(table, response, result.settings))


def _command(args: argparse.Namespace, seed: int) -> str:
    words = ["rankr", *args.argv]
    if args.seed is None:
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(seed)]
    return shlex.join(words)
