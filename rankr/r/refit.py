"""Fit a model again in R, and hand over R's own object."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.host import is_inside_r
from rankr._support.notices import warn
from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.design.checks import as_column, as_frame, as_series
from rankr.design.response import from_frame, response_frame
from rankr.effects.model.inputs import NewRows, level_key
from rankr.effects.model.r_script import Script, is_exposure
from rankr.effects.model.records import ModelRecord
from rankr.errors import InputError
from rankr.r import bridge
from rankr.r.diagnosis import require
from rankr.r.tables import for_r

_ARGUMENTS = {"weights": "sample_weight", "cluster": "cluster", "sets": "strata"}


def refitted(model: ModelRecord, rows: NewRows, X: Any, y: Any, beside: Mapping[str, Any]) -> Any:
    script = Script(model)
    if is_inside_r():
        raise InputError("An rpy2 object cannot be made inside R. Run the code of r_call() there.")
    require(script.package)
    frame = response_frame(y, X, len(rows))
    is_kept = _fitted_rows(model, X, frame)
    columns = _variables(model, rows) | _roles(model, X, len(rows), beside)
    columns = {key: values[is_kept] for key, values in columns.items()}
    columns |= _response(model, frame[is_kept])
    table = pd.DataFrame({script.names[key]: values for key, values in reversed(columns.items())})
    for sentence in script.differences:
        warn(sentence)
    given: dict[str, Any] = {
        "code": "\n".join(script.statements),
        "package": script.package,
        "table": for_r(table),
    }
    return bridge.r_object(bridge.call("rankr_refit", **given)["state"])


def _fitted_rows(model: ModelRecord, X: Any, response: pd.DataFrame) -> Array:
    """Mark the rows with a response, or the complete rows if they are as many as the fit had."""
    is_answered = response.notna().all(axis=1).to_numpy()
    if is_answered.sum() == model.layout.n_rows or not isinstance(X, pd.DataFrame | np.ndarray):
        return is_answered
    is_complete = is_answered & as_frame(X).notna().all(axis=1).to_numpy()
    return is_complete if is_complete.sum() == model.layout.n_rows else is_answered


def _variables(model: ModelRecord, rows: NewRows) -> dict[Hashable, Any]:
    rows.require(model.variables)
    columns: dict[Hashable, Any] = {}
    for j, variable in enumerate(model.variables):
        values = rows.as_given(variable)
        if variable.levels:
            columns[j] = _as_levels(values, variable.levels)
        else:
            columns[j] = np.exp(values.to_numpy()) if is_exposure(variable) else values.to_numpy()
    return columns


def _as_levels(values: pd.Series, levels: tuple[Any, ...]) -> pd.Categorical:
    keys = values.astype(object).map(level_key, "ignore")
    codes = pd.Index(list(map(level_key, levels))).get_indexer(keys)
    if (is_new := (codes < 0) & values.notna()).any():
        new = quoted(keys[is_new].iloc[0])
        raise InputError(f"{quoted(values.name)} has the level {new}, which the fit never saw.")
    return pd.Categorical.from_codes(codes, list(map(str, levels)))


def _roles(model: ModelRecord, X: Any, n: int, beside: Mapping[str, Any]) -> dict[Hashable, Any]:
    """Find the weights, the clusters and the matched sets, as they were passed or by name."""
    columns: dict[Hashable, Any] = {}
    for role, argument in _ARGUMENTS.items():
        if not (name := getattr(model.layout, role)):
            continue
        given = beside.get(argument, beside.get("cluster") if role == "sets" else None)
        if given is None or isinstance(given, str):
            holders: list[Any] = [
                each for each in (X, beside.get("adjust")) if hasattr(each, "columns")
            ]
            found = [each[given or name] for each in holders if (given or name) in each.columns]
            if not found:
                raise InputError(f"The fit had {role}, {quoted(name)}. Pass {argument}= again.")
            given = found[0]
        values = as_series(given, X, n, argument)
        is_labels = role != "weights"
        labels = pd.Categorical(values.astype(object).map(level_key, "ignore"))
        columns[role] = labels if is_labels else as_column(values, "A weight", gaps=True)
    return columns


def _response(model: ModelRecord, frame: pd.DataFrame) -> dict[Hashable, Any]:
    if model.classes:
        classes = _as_levels(frame.iloc[:, 0], model.classes)
        return {"response": classes if len(model.classes) > 2 else 1.0 * classes.codes}
    response = from_frame(frame, model.family)
    values = np.log(response.values) if model.is_response_logged else response.values
    columns: dict[Hashable, Any] = {"response": values}
    if response.event is not None:
        columns["event"] = response.event
    if model.layout.entry:
        if frame.shape[1] < 3:
            raise InputError("The fit had entry times, so y needs those, the time and the event.")
        columns["entry"] = frame.iloc[:, 0].to_numpy(float)
    return columns
