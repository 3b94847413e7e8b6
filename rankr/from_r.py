"""The Python side of r_scripts/rankr.R, through which an R session calls rankr.

A column crosses as a mapping of its name, its kind, any levels, and the bytes of its numbers. Text
is numbered from 1 in the order of its levels, and a gap is NaN.
"""

import io
import json
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.wording import listed
from rankr.effects.model.inputs import level_key
from rankr.errors import InputError, RankrError, RankrWarning
from rankr.report import saving
from rankr.result import Result
from rankr.selector import ConditionalSelector, PosteriorSelector, RankSelector

Columns = Sequence[Mapping[str, Any]]

_SELECTORS = {"discover": ConditionalSelector, "select": RankSelector, "locate": PosteriorSelector}
_DOTS_AN_INCH = 200


def guarded(name: str, *arguments: Any) -> dict[str, Any]:
    """Call a function of this module, and return its value, its warnings and any error."""
    outcome: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RankrWarning)
        try:
            outcome["value"] = _FUNCTIONS[name](*arguments)
        except RankrError as error:
            outcome["error"] = str(error)
    return outcome | {"warnings": list(dict.fromkeys(str(each.message) for each in caught))}


def loaded(text: str) -> Result:
    return Result(**saving.from_document(json.loads(text), "The fit").content())


def _fit(
    method: str, tables: Mapping[str, Columns], n_rows: int, settings: Mapping[str, Any]
) -> dict[str, Any]:
    selector = _SELECTORS[method]()
    known = selector.get_params(deep=False)
    if unknown := settings.keys() - known.keys():
        raise InputError(
            f"rankr_{method} has no setting {listed(sorted(unknown))}. "
            f"Its settings are {listed(known, most=len(known))}."
        )
    frames = {role: _decoded(columns, n_rows) for role, columns in tables.items()}
    result = selector.set_params(**settings).fit(**frames).result_
    summary = result.summary().reset_index()
    tables = {"table": _encoded(summary), "coefficients": _encoded(_coefficients(result, summary))}
    return {"json": result.to_json(), "text": str(result), **tables}


def _coefficients(result: Result, summary: pd.DataFrame) -> pd.DataFrame:
    """Return the discoveries' effects. A factor has one for each level, named as glm names it."""
    figures = ["effect", "lower", "upper"]
    own = summary[summary["selected"]].reindex(columns=["feature", *figures]).dropna()
    rows = {str(name): values for name, *values in own.itertuples(index=False)}
    for each in result.contrasts:
        name = f"{each['feature']}{each['level'] or ''}"
        name += f" ({each['response']})" * bool(each["response"])
        rows[name] = [each[figure] for figure in figures]
    table = pd.DataFrame(list(rows.values()), list(rows), figures, float)
    return table.rename_axis("name").reset_index()


def _summary(text: str) -> dict[str, Any]:
    result = loaded(text)
    terms = pd.DataFrame() if result.fitted_model is None else result.model.terms
    words = {"methods": result.methods(), "doubts": list(map(str, result.doubts))}
    return {"terms": _encoded(terms.reset_index()), **words}


def _picture(text: str, kind: str) -> bytearray:
    picture = io.BytesIO()
    loaded(text).plot(kind).savefig(picture, format="png", dpi=_DOTS_AN_INCH)
    return bytearray(picture.getvalue())


def _predict(text: str, columns: Columns, n_rows: int, kind: str, times: list[float]) -> Columns:
    model, X = loaded(text).model, _decoded(columns, n_rows)
    classes = list(map(level_key, model.classes))
    if kind == "survival":
        return _encoded(model.predict_survival(X, times).rename(columns="{:g}".format))
    if kind == "prob":
        return _encoded(pd.DataFrame(model.predict_proba(X), columns=classes))
    if kind == "link":
        eta = model.linear_predictors(X).T
        return _encoded(pd.DataFrame(eta, columns=classes if eta.shape[1] > 1 else ["link"]))
    predicted = pd.Series(model.predict(X), name="prediction")
    if predicted.dtype.kind not in "biuf":
        predicted = predicted.astype(pd.CategoricalDtype(list(model.classes)))
    return _encoded(predicted.to_frame())


def _decoded(columns: Columns, n_rows: int) -> pd.DataFrame:
    """Number the rows from 1, so that a message names a row as R does."""
    values = {column["name"]: _decoded_column(column) for column in columns}
    return pd.DataFrame(values, pd.RangeIndex(1, n_rows + 1))


def _decoded_column(column: Mapping[str, Any]) -> Any:
    numbers, kind = np.frombuffer(column["bytes"], float).copy(), column["kind"]
    if kind == "logical" and not np.isnan(numbers).any():
        return numbers.astype(bool)
    if kind not in ("factor", "ordered"):
        return numbers
    codes = np.nan_to_num(numbers).astype(int) - 1
    return pd.Categorical.from_codes(codes, list(column["levels"]), ordered=kind == "ordered")


def _encoded(table: pd.DataFrame) -> Columns:
    return [_encoded_column(str(name), column) for name, column in table.items()]


def _encoded_column(name: str, column: pd.Series) -> dict[str, Any]:
    levels: list[str] = []
    if column.dtype.kind in "biuf":
        kind = "logical" if column.dtype.kind == "b" else "double"
        numbers = column.to_numpy(float, na_value=np.nan)
    else:
        kind = "factor" if isinstance(column.dtype, pd.CategoricalDtype) else "character"
        labels = column.array if kind == "factor" else pd.Categorical(column.map(str, "ignore"))
        levels = list(map(str, labels.categories))
        numbers = np.where(labels.codes < 0, np.nan, labels.codes + 1.0)
    return {"name": name, "kind": kind, "levels": levels, "bytes": bytearray(numbers.tobytes())}


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "fit": _fit,
    "summary": _summary,
    "picture": _picture,
    "predict": _predict,
}
