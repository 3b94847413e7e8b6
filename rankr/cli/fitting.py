"""The commands discover, select and locate, which read a source and hand it to the driver."""

from __future__ import annotations

import argparse
import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

from rankr._support.notices import silencing
from rankr.cli import data, options, output, summary
from rankr.errors import InputError, RankrWarning
from rankr.settings import Settings

if TYPE_CHECKING:
    from rankr.driver import Source
    from rankr.files.dataset import Dataset
    from rankr.result import Result
    from rankr.results import Results

METHODS = {
    "discover": "Find the columns that matter, with a p-value for each. Start here.",
    "select": "Select columns by the knockoff filter, if about 15 or more may matter.",
    "locate": "Locate a few signals among genotypes, or many or strongly correlated columns.",
}
_EXPLANATIONS = {
    "discover": "Each column is tested for what it tells about the response once all the others "
    "are known. The p-values then give a list with a controlled false discovery rate, which is "
    "the expected share of the list that is wrong.",
    "select": "Each column competes with its knockoff, a synthetic copy that has no effect. The "
    "knockoffs that win show how many of the winning columns are there by luck, and so control "
    "the false discovery rate, which is the expected share of the list that is wrong.",
    "locate": "A Bayesian sparse regression gives each column its probability of mattering. "
    "Columns that stand in for each other are reported as a group. The false discovery rate is "
    "the mean probability that a reported column or group is wrong. For genotypes or GWAS summary "
    "statistics this is fine-mapping, and gives each signal its 95 per cent credible set.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    method = parser.get_default("command")
    parser.description = f"{METHODS[method]} {_EXPLANATIONS[method]}"
    parser.usage = "%(prog)s FILE --response COLUMN [flags]"
    data.add_arguments(parser)
    if method != "discover":
        parser.usage += "\n       %(prog)s --summary FILE --ld PANEL [flags]"
        summary.add_arguments(parser)
    options.add_arguments(parser, [method])
    parser.add_argument_group("the fitted model").add_argument(
        "--cross-validate",
        action="store_true",
        help="repeat the selection and the fit in five folds, and score them on the held-out rows",
    )
    add = parser.add_argument_group("several responses").add_argument
    add(
        "--runs",
        metavar="FOLDER",
        help="save each result here as it ends; the same command resumes",
    )
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    output.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    method = args.command
    options.refuse_foreign(args, method)
    if summary.is_asked_for(args):
        if args.cross_validate:
            raise InputError("--cross-validate needs rows, and summary statistics have none.")
        output.check_paths([args.report, *args.save], [*summary.files(args), *options.files(args)])
        output.deliver(fit(args, summary.load(args), method), args)
        return 0
    data.find_file(args)
    output.check_paths([args.report, *args.save], [*data.files(args), *options.files(args)])
    dataset = data.load(args)
    if dataset.has_many_responses:
        if args.cross_validate:
            raise InputError("--cross-validate is for one response. Run each on its own.")
        results = _fit_each(args, dataset, method)
        output.deliver(results, args)
        return 1 if results.failures else 0
    if args.runs or args.scheduler:
        raise InputError("--runs and --scheduler are for several responses.")
    result = fit(args, dataset, method, data.source(args))
    try:
        result = _cross_validated(args, dataset, result) if args.cross_validate else result
    finally:  # a fold that cannot be fitted must not cost the result of all rows
        output.deliver(result, args)
    return 0


def fit(args: argparse.Namespace, source: Source, method: str, flags: str | None = None) -> Result:
    """Run the driver. The result shows every warning as a note, so none is also given."""
    from rankr import driver

    asked = options.method(args, source, method).set_params(verbose=True)
    with silencing(RankrWarning):
        return _with_command(driver.fit(asked, source), args, flags)


def _cross_validated(args: argparse.Namespace, dataset: Dataset, result: Result) -> Result:
    from rankr.selector.cross_validation import cross_validated

    selector = options.selector(args, dataset, args.command).set_params(verbose=True)
    return cross_validated(selector, dataset, result)


def _fit_each(args: argparse.Namespace, dataset: Dataset, method: str) -> Results:
    from rankr._support.cluster import on_cluster
    from rankr._support.parallel import Workers
    from rankr.selector.many import fit_each

    selector = options.selector(args, dataset, method).set_params(n_jobs=None)
    workers = Workers(args.jobs or (-1 if args.scheduler else None), verbose=True)
    with on_cluster(args.scheduler):
        results = fit_each(selector, dataset, dataset.beside, workers, args.runs)
    recorded = {name: _with_command(result, args) for name, result in results.items()}
    return type(results)(recorded, results.failures)


def _with_command(result: Result, args: argparse.Namespace, flags: str | None = None) -> Result:
    """Record the command that repeats the result, and its ``flags`` that read the file."""
    words = ["rankr", *args.argv]
    if args.seed is None:
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(result.recorded.seed)]
    typed = Settings(source=flags, command=shlex.join(words)).without_blanks()
    return replace(result, settings=result.recorded | typed)
