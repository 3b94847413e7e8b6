"""The flags that name summary statistics and a panel, in place of a file of rows."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from rankr.cli import data, options
from rankr.errors import InputError

if TYPE_CHECKING:
    from rankr.files.genetics.alignment import Summary

_OWN = ("ld", "ld_variants", "ld_size", "study_size")
_FILTERS = ("maf", "max_missing", "region")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("summary statistics").add_argument
    size: dict[str, Any] = {"metavar": "N", "type": options.whole_number(10)}
    add("--summary", metavar="FILE", help="from GWAS-SSF, PLINK 2, regenie, SAIGE or fastGWA")
    add("--ld", metavar="PANEL", help="genotypes, or a matrix of correlations as text or .npy")
    add("--ld-variants", metavar="FILE", help="a .bim or .pvar with a matrix's variants")
    add("--ld-size", **size, help="the number of people behind a matrix")
    add("--study-size", **size, help="the number in the study, if the file does not say")


def is_asked_for(args: argparse.Namespace) -> bool:
    if not any(getattr(args, name, None) for name in ("summary", *_OWN)):
        return False
    if not (args.summary and args.ld):
        raise InputError("Summary statistics need both --summary FILE and --ld PANEL.")
    for name in data.given(args) + [name for name in ("runs", "scheduler") if getattr(args, name)]:
        if name not in _FILTERS:
            flag = "A FILE" if name == "file" else data.as_flag(name)
            raise InputError(f"{flag} is for rows of data, and does not go with --summary.")
    return True


def files(args: argparse.Namespace) -> list[str | None]:
    return [args.summary, args.ld, args.ld_variants, *data.companions(args.ld)]


def load(args: argparse.Namespace) -> Summary:
    from rankr._support.progress import phase
    from rankr.files.genetics.alignment import read_summary

    with phase("Reading"):
        return read_summary(args.summary, **{name: getattr(args, name) for name in _OWN + _FILTERS})
