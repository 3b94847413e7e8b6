"""What select, discover, locate and demo share."""

from __future__ import annotations

import argparse
import shlex
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

from rankr.cli import data, options, output
from rankr.errors import RankrWarning

if TYPE_CHECKING:
    from rankr.files.prepare import Dataset
    from rankr.result import Result


def add_arguments(parser: argparse.ArgumentParser, method: str) -> None:
    parser.usage = "%(prog)s FILE --response COLUMN [flags]"
    data.add_arguments(parser)
    options.add_arguments(parser, [method])
    output.add_arguments(parser)


def run_on_file(args: argparse.Namespace, method: str) -> int:
    options.refuse_foreign(args, method)
    output.check_paths([args.report, *args.save], [args.file, args.samples, *options.files(args)])
    output.deliver(fit(args, data.load(args), method, source=data.source(args)), args)
    return 0


def fit(args: argparse.Namespace, dataset: Dataset, method: str, **recorded: str) -> Result:
    """The result, with every note and warning in it once, and the command that repeats it."""
    selector = options.selector(args, dataset, method).set_params(verbose=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RankrWarning)
        result = selector.fit(dataset.X, dataset.y, **dataset.beside).result_
    doubts = [*result.doubts, *dataset.doubts]
    if dataset.doubts:  # it names the column that the other signs of related rows point to
        doubts = [*dataset.doubts, *(each for each in result.doubts if "--cluster" not in each)]
    doubts = _with_undeclared_designs(doubts, dataset, selector.family, result)
    notes = [*doubts, *dataset.notes, *result.notes, *(str(warning.message) for warning in caught)]
    settings = {**result.settings, **recorded, "command": _command(args, result.settings["seed"])}
    if dropped := dataset.dropped + settings.get("n_dropped", 0):
        settings["n_dropped"] = dropped
    notes = [each for each in dict.fromkeys(notes) if each in doubts or each not in result.doubts]
    return replace(result, notes=tuple(notes), doubts=tuple(doubts), settings=settings)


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
