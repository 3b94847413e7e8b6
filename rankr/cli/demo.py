"""Run a selection on real data that needs no download."""

import argparse

from rankr.cli import options, output, select

_ABOUT = (
    "The diabetes data of Efron et al. (2004): ten measurements on 442 patients, with their "
    "squares (bmi^2) and products (bmi:s5). The response is how far the disease progressed in a "
    "year. s1 to s6 are from blood serum, and some are too correlated to tell apart."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [flags]"
    options.add_arguments(parser)
    output.add_arguments(parser)
    # The serum measurements nearly determine each other, and knockoff+ needs 1/q clear signals.
    parser.set_defaults(groups="auto", fdr=0.25)
    parser.description = f"{__doc__} Its defaults are --groups auto and --fdr 0.25."


def run(args: argparse.Namespace) -> int:
    output.check_paths([args.report, *args.save], options.files(args))

    from rankr.datasets import load_diabetes_quadratic
    from rankr.inputs.prepare import Dataset

    X, y = load_diabetes_quadratic()
    output.deliver(select.fit(args, Dataset(X, y, u=None, adjust=None, notes=(_ABOUT,))), args)
    output.tell("next", "for your own data, run 'rankr select FILE --response COLUMN'.")
    return 0
