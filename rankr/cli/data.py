"""The flags that name a file and say how to read it."""

from __future__ import annotations

import argparse
import os
import shlex
from functools import partial
from typing import TYPE_CHECKING, Any

from rankr.errors import InputError

if TYPE_CHECKING:
    from rankr.files.dataset import Dataset

_PLINK = (".bed", ".bim", ".fam", ".pgen", ".pvar", ".pvar.zst", ".psam")
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",  # since --response may have taken it
        help="text, Excel, R, SPSS, Stata, SAS, Parquet, AnnData, PLINK, VCF...; - reads a pipe",
    )

    add = parser.add_argument_group("columns").add_argument
    add_list = partial(add, **several)
    add(
        "--response",
        metavar="COLUMN",
        nargs="+",
        help="the column to explain; several names, or a pattern such as 'a*', fit each in turn",
    )
    add("--samples", metavar="FILE", help="a sheet with the response, joined on the samples' names")
    add("--key", metavar="COLUMN", help="the sheet's column of names, if that is unclear")
    add("--event", metavar="COLUMN", help="for survival: whether the time ended in the event")
    add("--event-value", metavar="TEXT", help="the value that means the event, if that is unclear")
    add_list("--order", metavar="LEVEL", help="the levels of an ordinal response, lowest first")
    add_list(
        "--reference", metavar="[COLUMN=]LEVEL", help="the level that others are compared with"
    )
    add(
        "--family",
        choices=["auto", "gaussian", "binomial", "multinomial", "ordinal", "poisson", "cox"],
        default="auto",
        help="the distribution of the response; auto goes by its type, but never picks poisson",
    )
    add("--cluster", metavar="COLUMN", help="the subject or site, if several rows share one")
    add("--weights", metavar="COLUMN", help="sampling weights, which do not add to the sample size")
    add("--strata", metavar="COLUMN", help="compare rows only within it, as for matched sets")
    add("--entry", metavar="COLUMN", help="for survival: when the row came under observation")
    add("--exposure", metavar="COLUMN", help="for counts: the time or size that they arose from")
    add("--offset", metavar="COLUMN", help="a term whose coefficient is fixed at 1")
    add_list("--exclude", metavar="COLUMN", help="columns to leave out")
    add_list("--include", metavar="COLUMN", help="columns of a sample sheet to test too")
    add_list("--categorical", metavar="COLUMN", help="columns whose numbers are labels")
    add_list("--adjust", metavar="COLUMN", help="columns to control for, which are not tested")
    add(
        "--u",
        metavar="COLUMN",
        help="a column to control for by a curve, as in the partially linear model",
    )
    add("--log", action="store_true", help="take logs of the numeric predictors and response")
    add_list("--log-columns", metavar="COLUMN", help="take logs of only these")
    add("--clr", action="store_true", help="the predictors are shares: take centred log-ratios")
    add("--log-response", action="store_true", help="take logs of the response")
    add("--non-detects", choices=["half"], help="read <x as x/2, and ND as half the least value")
    add(
        "--missing",
        choices=["impute", "drop", "error"],
        default="impute",
        help="fill gaps in predictors (the default), drop rows with a gap, or stop",
    )

    add = parser.add_argument_group("genotypes").add_argument
    add("--maf", metavar="F", type=float, help="the least minor allele frequency (default 0.01)")
    add(
        "--max-missing",
        metavar="F",
        type=float,
        help="the largest share of missing calls that a variant may have (default 0.1)",
    )
    add(
        "--region", metavar="CHR[:FROM-TO]", help="use only this chromosome, or this stretch of one"
    )
    add(
        "--kinship",
        metavar="FILE",
        help="for locate, if FILE is one region: the whole genome's genotypes, or a kinship matrix",
    )

    add_reading_arguments(parser)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add = parser.add_argument_group("reading the file (seldom needed)").add_argument
    add("--transpose", action="store_true", help="the file has a row for each variable")
    add("--sheet", metavar="NAME", help="a workbook's sheet, an R object or an AnnData layer")
    add("--header", metavar="LINE", type=int, help="the line with the names; 0 if there is none")
    add("--na", metavar="TEXT", **several, help="more spellings of a missing value, such as -999")
    add("--delimiter", metavar="CHAR", help="one character, tab or space")
    add("--decimal", metavar="{point,comma}", choices=_DECIMAL_MARKS, help="the decimal mark")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")


def reading_flags(args: argparse.Namespace) -> dict[str, Any]:
    add_reading_arguments(parser := argparse.ArgumentParser())
    flags = {name: getattr(args, name) for name in vars(parser.parse_args([]))}
    return flags | {"decimal": _DECIMAL_MARKS.get(args.decimal)}


def find_file(args: argparse.Namespace) -> None:
    """Require a file. In --response y study.csv, take the last word as the file."""
    if args.file is None and len(args.response or ()) > 1:
        args.file = args.response.pop()
    if args.file is None:
        args.parser.error("the following arguments are required: FILE")


def files(args: argparse.Namespace) -> list[str | None]:
    """Return every file that may be read, with the companions of a PLINK file."""
    kinship = getattr(args, "kinship", None)
    of_kinship = [kinship, *companions(kinship)] if kinship else []
    return [args.file, args.samples, *companions(args.file), *of_kinship]


def companions(file: str) -> list[str]:
    stems = {file, os.path.splitext(file)[0]}
    return [stem + end for stem in stems for end in _PLINK if os.path.exists(stem + end)]


def given(args: argparse.Namespace) -> list[str]:
    """Return the names of this module's arguments that differ from their defaults."""
    return [name for name, default in _defaults().items() if getattr(args, name) != default]


def as_flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def source(args: argparse.Namespace) -> str:
    """Return the file and these flags, for a command that is to read it the same way."""
    words = [f"./{args.file}" if args.file.startswith("-") and args.file != "-" else args.file]
    for name in given(args):
        flag = as_flag(name)
        value = getattr(args, name)
        if name == "response" and len(value) > 1:
            words += [flag, *value]
        elif name != "file":
            for each in value if isinstance(value, list) else [value]:
                apart = [flag] if each is True else [flag, str(each)]
                words += [f"{flag}={each}"] if str(each).startswith("-") else apart
    return shlex.join(words)


def load(args: argparse.Namespace, *, need_response: bool = True) -> Dataset:
    if need_response and args.response is None:
        raise InputError("Name the column to explain with --response COLUMN.")

    # Imported late, so that --help does not wait for pandas.
    from rankr._support.progress import phase
    from rankr.files.reading import read_data

    flags = {name: getattr(args, name) for name in _defaults()} | reading_flags(args)
    with phase("Reading"):
        return read_data(**flags)


def _defaults() -> dict[str, Any]:
    add_arguments(parser := argparse.ArgumentParser())
    return vars(parser.parse_args([]))
