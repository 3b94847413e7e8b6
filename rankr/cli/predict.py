"""Predict the response of new rows, by the model that a saved result holds."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from typing import TYPE_CHECKING, Any

from rankr._support.atomic import write_atomically
from rankr.cli import data, output
from rankr.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from rankr.effects.model.fitted import FittedModel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s RESULT.json FILE [flags]"
    add = parser.add_argument
    add("result", metavar="RESULT.json", help="what --save wrote")
    add("file", metavar="FILE", help="the new rows, with the model's columns under the same names")
    add(
        "--times",
        metavar="T",
        type=float,
        nargs="+",
        help="for survival: give the chance of surviving to each",
    )
    add(
        "--keep",
        metavar="COLUMN",
        nargs="+",
        default=[],
        help="columns to copy into the output, such as an identifier",
    )
    add("--response", metavar="COLUMN", help="which one to predict, if the result has several")
    add(
        "--samples",
        metavar="FILE",
        help="a sheet with the covariates, joined on the samples' names",
    )
    add("--key", metavar="COLUMN", help="the sheet's column of names, if that is unclear")
    add("--non-detects", choices=["half"], help="read <x as x/2, and ND as half the least value")
    add(
        "--save",
        metavar="FILE.csv",
        type=output.ending_in(".csv"),
        help="write the predictions here, and do not print them",
    )
    data.add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from rankr.report.spreadsheet import guarded_csv

    output.check_paths([args.save], [args.result, *data.files(args)])
    model = _model(args.result, args.response)
    if args.times and not model.baselines:
        raise InputError(
            f'--times is for survival, and the family of this model is "{model.family}".'
        )
    X, columns = _read(args, model)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = _predictions(model, X, None if X is columns else columns, args.times)
    for message in dict.fromkeys(str(each.message) for each in caught):
        output.tell("warning", message)
    text = guarded_csv(_with_kept(table, columns, args.keep))
    if args.save:
        write_atomically(args.save, text.encode("ascii" if text.isascii() else "utf-8-sig"))
        output.tell("wrote", args.save)
        return 0
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # data must not depend on the locale
    print(text, end="", flush=True)
    return 0


def _model(path: str, response: str | None) -> FittedModel:
    from rankr._support.wording import listed
    from rankr.report.saving import FORMAT_OF_MANY, from_document, read_document
    from rankr.results import Results

    document = read_document(path)
    if not isinstance(document, dict) or document.get("format") != FORMAT_OF_MANY:
        return from_document(document, repr(path)).model
    results = {str(name): each for name, each in Results.load(path).items()}
    if response not in results:
        raise InputError(
            f"The file has several responses. Name one with --response: {listed(results)}."
        )
    return results[response].model


def _read(args: argparse.Namespace, model: FittedModel) -> tuple[Any, pd.DataFrame]:
    """Return the rows, and their plain columns. The two differ only for genotypes."""
    from rankr.files.reading import read_new_rows

    labels = [str(each.name) for each in model.variables if each.levels]
    flags = {name: getattr(args, name) for name in ("samples", "key", "non_detects")}
    X, columns, notes = read_new_rows(
        args.file, [*labels, *args.keep], **flags, **data.reading_flags(args)
    )
    for note in notes:
        output.tell("note", note)
    return X, columns


def _predictions(
    model: FittedModel, X: Any, sheet: pd.DataFrame | None, times: list[float] | None
) -> pd.DataFrame:
    import pandas as pd

    from rankr.effects.model.inputs import level_key

    beside = {} if sheet is None else {"columns": sheet}
    name = "risk_score" if model.baselines else "prediction" + "_of_log" * model.is_response_logged
    predicted = model.predict(X, **beside)
    table = pd.DataFrame(
        {name: list(map(level_key, predicted)) if model.classes else predicted}, X.index
    )
    if model.classes:
        names = [f"probability_{level_key(label)}" for label in model.classes]
        table[names] = model.predict_proba(X, **beside)
    if times:
        table[[f"survival_{time:g}" for time in times]] = model.predict_survival(
            X, times, **beside
        ).to_numpy()
    return table


def _with_kept(table: pd.DataFrame, columns: pd.DataFrame, kept: list[str]) -> pd.DataFrame:
    """Put first the samples' names, or each row's place in the file, and the columns to keep."""
    import pandas as pd

    from rankr.files import names

    copied = columns[names.find_all(kept, columns, "--keep")]
    return pd.concat([copied, table], axis=1).reset_index(allow_duplicates=True)
