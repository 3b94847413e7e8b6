"""Run the paper's simulations, or your own."""

from __future__ import annotations

import argparse
import math
from typing import TYPE_CHECKING, Any

from rankr.cli import output
from rankr.cli.data import as_flag
from rankr.cli.options import whole_number, without_none
from rankr.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from rankr.study import Study

_PICTURE = output.ending_in(".png", ".pdf", ".svg")
_PAPER_FLAGS = ("p", "rho", "backend", "basis", "hkf_screening")
_RUN_FLAGS = ("repetitions", "seed", "runs", "jobs", "scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (--table N [N ...] | --grid FILE | --show FILE) [flags]"
    add = parser.add_argument_group("what").add_mutually_exclusive_group(required=True).add_argument
    add("--table", metavar="N", type=int, nargs="+", help="tables of the paper, from 1 to 5")
    add("--grid", metavar="FILE", help="your own designs and selectors, in JSON")
    add("--show", metavar="FILE", help="run nothing, and print the study that --runs saved")

    add = parser.add_argument_group("with --table").add_argument
    add("--p", metavar="P", type=int, nargs="+", help="only these of 200, 400, 600, 800 and 1000")
    add("--rho", metavar="RHO", type=float, nargs="+", help="only these of 0 and 0.5")
    add("--backend", type=str.lower, choices=["python", "r"], help="what fits RANK's models")
    add("--basis", choices=["whole", "half"], help="the rows over which Table 5's has unit norm")
    add("--hkf-screening", choices=["lasso", "sis"], help="how HKF screens in Table 2")

    add = parser.add_argument_group("running").add_argument
    add("--repetitions", metavar="N", type=whole_number(1), help="data sets a design (default 100)")
    add(
        "--seed", metavar="N", type=whole_number(0), help="fixes the result; else drawn and printed"
    )
    add("--runs", metavar="FILE", help="save each run here as it ends; the same command resumes")
    add("--jobs", metavar="N", type=whole_number(-1), help="how many cores to use; -1 for all")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")

    add = parser.add_argument_group("output").add_argument
    add("--format", choices=["table", "csv"], default="table", help="how to print the table")
    add("--plot", metavar="FILE", type=_PICTURE, help="also draw FILE.png, FILE.pdf or FILE.svg")


def run(args: argparse.Namespace) -> int:
    from rankr.report.spreadsheet import guarded_csv

    if args.table is None:
        _refuse(args, _PAPER_FLAGS, "goes with --table")
    if args.show is not None:
        _refuse(args, _RUN_FLAGS, "has no use with --show, which runs nothing")
    if args.scheduler is not None:
        _refuse(args, ["jobs"], "has no use with --scheduler, which takes every worker")
    output.check_paths([args.runs, args.plot], [args.grid, args.show])

    study = _study(args)
    table = study.table()
    if table.empty:
        raise InputError(f"{args.show!r} holds no finished run yet. Try again later.")
    try:
        if args.plot is not None:
            output.save_picture(study.plot(), args.plot)
    finally:  # a full disk must not cost the whole study
        if args.format == "csv":
            print(guarded_csv(table), end="", flush=True)
        else:
            print(_text(table), flush=True)
        output.tell("seed", study.seed)
    if args.plot is not None:
        output.tell("wrote", args.plot)
    return 0


def _study(args: argparse.Namespace) -> Study:
    from rankr._support.cluster import on_cluster
    from rankr.study import Study, paper_study, run_study
    from rankr.study.grid import read_grid

    if args.show is not None:
        return Study.load(args.show)
    grid = None if args.grid is None else read_grid(args.grid)
    asked = {name: getattr(args, name) for name in (*_PAPER_FLAGS, "repetitions")}
    asked |= {"path": args.runs, "n_jobs": args.jobs, "random_state": args.seed, "verbose": True}
    settings = without_none(asked)
    with on_cluster(args.scheduler):
        return paper_study(args.table, **settings) if grid is None else run_study(*grid, **settings)


def _text(table: pd.DataFrame) -> str:
    """Return a block for each table or model, headed by the settings that its rows share."""
    family = [name for name in ("table", "model") if name in table]
    settings = [name for name in table.loc[:, :"repetitions"] if name != "method"]
    blocks = []
    for _, rows in table.groupby(family, sort=False):
        cells = rows[settings].map(_plain)
        shared = cells.columns[cells.nunique() == 1]
        heading = ", ".join(f"{name} {value}" for name, value in cells.iloc[0][shared].items())
        cells = cells.drop(columns=shared).assign(method=rows["method"])
        for measure, title in (("fdr", "FDR"), ("power", "power")):
            cells[f"{title} (s.e.)"] = list(map(_estimate, rows[measure], rows[f"{measure}_se"]))
            if f"paper_{measure}" in rows:
                cells[f"paper's {title}"] = rows[f"paper_{measure}"].map("{:.3f}".format)
        blocks.append(f"{heading}\n{cells.to_string(index=False)}")
    return "\n\n".join(blocks)


def _plain(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "none" if math.isnan(value) else f"{value:g}"


def _estimate(mean: float, error: float) -> str:
    if math.isnan(mean):
        return "-"
    return f"{mean:.3f}" if math.isnan(error) else f"{mean:.3f} ({error:.3f})"


def _refuse(args: argparse.Namespace, flags: Any, cause: str) -> None:
    for flag in flags:
        if getattr(args, flag) is not None:
            raise InputError(f"{as_flag(flag)} {cause}. Leave it out.")
