"""What the selected features do to the response, with no claim of significance."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.effects import in_data_units, surest_effects
from rankr.design.response import Response
from rankr.evidence import Decision
from rankr.models import Problem
from rankr.models.linear import loss_of, with_covariates
from rankr.solvers.lasso import lasso

_MOST_PROFILES = 12
_BINS = 6
_MOST_EFFECTS = 200
_SEPARATED = 10  # a margin this wide, for a standardised column, means that no estimate exists


def refitted_effects(
    design: Design, response: Response, decision: Decision
) -> tuple[Array, list[str], bool]:
    """Ordinary regression on the selected features, as if they had been chosen beforehand.

    Returns the effects, a note for each, and whether there were rows enough for one joint fit.
    """
    rows, y, tables = design.all_rows, design.all_rows.response(response), []
    sets = [
        np.flatnonzero(design.unit == units[0]) for units in decision.discoveries[:_MOST_EFFECTS]
    ]
    counted = (
        np.bincount(y.values.astype(int)).min()
        if y.kind in ("binary", "classes")
        else len(y.values)
    )
    counted = counted if y.event is None else y.event.sum()
    joint = len(sets) == len(decision.discoveries) and 3 * sum(map(len, sets)) <= counted
    forms = y.by_class() if y.kind == "classes" else [y]
    for form in forms:
        slope, margin = np.full((2, len(design.unit)), np.nan)
        for columns in (
            [np.concatenate(sets)] if joint else np.concatenate(sets)[:_MOST_EFFECTS, None]
        ):
            problem = Problem.of(np.asfortranarray(rows.X[:, columns]), form, 0)
            slope[columns], margin[columns] = _regression(problem)
        slope[margin > _SEPARATED] = np.nan
        tables.append(in_data_units(design, slope + np.outer([0, -1, 1], margin), form.scale))
    return *surest_effects(tables, forms), bool(joint)


def _regression(problem: Problem) -> Array:
    """Slopes and their 95% margins, from the larger of the usual and the robust standard errors."""
    (X, free), loss, p = with_covariates(problem), loss_of(problem), problem.X.shape[1]
    penalty = 1e-9 if problem.kind == "continuous" else 0.02 / len(X)  # for separable classes
    fit = lasso(X, loss, penalty, free=free)
    residual, curvature = (fit.loss or loss).derivatives((X @ fit.coef + fit.intercept)[None])
    X, weights = np.c_[X, np.ones(len(X))], loss.weights * len(X)
    bread = np.linalg.inv((X.T * weights * curvature) @ X + 1e-9 * len(X) * np.eye(X.shape[1]))
    influence = (X * (weights * residual)[:, None]) @ bread
    if problem.cluster is not None:
        influence = pd.DataFrame(influence).groupby(problem.cluster).sum().to_numpy()
    usual = bread.diagonal() * (residual.var() if problem.kind == "continuous" else 1)
    freedom = max(len(influence) - X.shape[1], 2)
    variance = np.maximum(usual, np.sum(influence**2, axis=0)) * len(influence) / freedom
    return np.array([fit.coef[:p], stdtrit(freedom, 0.975) * np.sqrt(variance[:p])])


def profiles(design: Design, response: Response, decision: Decision) -> dict[Hashable, Any]:
    """For the first discoveries, the response's mean in a few bins of the leading feature.

    Bins, and not rows, so that a report can be sent without the data.
    """
    found = {}
    for units in decision.discoveries[:_MOST_PROFILES]:
        feature = design.feature[np.argmax(design.unit == units[0])]
        x, bins = _binned(design, feature)
        found[design.names[feature]] = {"x": x, "series": _series(response, bins)}
    return found


def _binned(design: Design, feature: int) -> tuple[list[Any], Array]:
    columns = np.flatnonzero(design.feature == feature)
    values = design.location[columns] + design.scale[columns] * design.X[:, columns]
    if design.categorical[feature]:
        own = design.columns[columns] - np.argmax(design.sample.features.feature == feature)
        levels, bins = np.unique(
            np.r_[0, own + 1][np.c_[1 - values.sum(axis=1), values].argmax(axis=1)],
            return_inverse=True,
        )
        return [design.levels[feature][k] for k in levels], bins
    x = values[:, 0].round(9)
    if len(cuts := np.unique(x)) > _BINS + 2:
        cuts = np.quantile(x, np.arange(1, _BINS) / _BINS)
    bins = np.unique(np.searchsorted(cuts, x), return_inverse=True)[1]
    return (np.bincount(bins, x) / np.bincount(bins)).tolist(), bins


def _series(response: Response, bins: Array) -> dict[str, list[list[float]]]:
    """By name, the mean in each bin and its standard error."""
    if response.event is not None:
        events, time = (
            np.bincount(bins, response.event),
            np.bincount(bins, response.values).clip(1e-300),
        )
        return {"": [(events / time).tolist(), (np.sqrt(events.clip(1)) / time).tolist()]}
    forms = response.by_class() if response.kind == "classes" else [response]
    groups = {
        f.levels[1] if len(forms) > 1 else "": pd.Series(f.values).groupby(bins) for f in forms
    }
    return {
        name: [each.mean().tolist(), each.sem().fillna(0).tolist()] for name, each in groups.items()
    }
