"""Run discover and select on real data that need no download."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from rankr.cli import fitting, options, output

if TYPE_CHECKING:
    from rankr.result import Result

_ABOUT = (
    "The diabetes data of Efron et al. (2004): ten measurements on 442 patients. The response is "
    "how far the disease progressed in a year. s1 to s6 are from blood serum."
)
_SQUARES = (
    "The knockoff filter needs many candidates, so it also gets the measurements' squares (bmi^2) "
    "and products (bmi:s5), and tests groups of those that are too correlated to tell apart. "
    "The products reveal the measurements that they are made of, which can raise a doubt."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [flags]"
    parser.add_argument(
        "--method",
        choices=["discover", "select"],
        help="run only this one. Otherwise files, CSV and JSON hold the result of select",
    )
    options.add_arguments(parser, ["discover", "select"])
    output.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    output.check_paths([args.report, *args.save], options.files(args))
    if args.method:
        options.refuse_foreign(args, args.method)
    elif args.format == "table" and not any(options.files(args)):  # those are written for select
        print("== rankr discover: for any number of signals ==\n", flush=True)
        output.show(_fit(args, "discover"), "table")
        print(
            "\n== rankr select: the knockoff filter, for about 15 signals or more ==\n", flush=True
        )
    output.deliver(_fit(args, args.method or "select"), args)
    output.tell("next", "for your own data, run 'rankr discover FILE --response COLUMN'.")
    return 0


def _fit(args: argparse.Namespace, method: str) -> Result:
    from rankr.datasets import load_diabetes, load_diabetes_quadratic
    from rankr.files.dataset import Dataset

    if method == "discover":
        return fitting.fit(args, Dataset(*load_diabetes(), notes=(_ABOUT,)), method)
    # s5 is almost a linear function of s1, s2 and s3, so its knockoff is almost a copy.
    args = argparse.Namespace(**vars(args) | {"groups": args.groups or "auto"})
    dataset = Dataset(*load_diabetes_quadratic(), notes=(_ABOUT, _SQUARES))
    return fitting.fit(args, dataset, method)
