"""What the selected features do to the response, with no claim of significance."""

from collections.abc import Hashable
from dataclasses import replace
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
from rankr.row_design import RowDesign
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import regress

_MOST_PROFILES = 12
_BINS = 6
_ROWS_A_TERM = 3
MOST_EFFECTS = 200
SEPARATED = 10  # a margin this wide, for a standardised column, means that no estimate exists


def refitted_effects(
    design: Design, response: Response, decision: Decision
) -> tuple[Array, list[str], bool]:
    """Ordinary regression on the selected features, as if they had been chosen beforehand.

    Returns the effects, a note for each, and whether there were rows enough for one joint fit.
    """
    rows, y, tables = design.all_rows, design.all_rows.response(response), []
    sets = [
        np.flatnonzero(design.unit == units[0]) for units in decision.discoveries[:MOST_EFFECTS]
    ]
    joint = len(sets) == len(decision.discoveries) and has_rows_for(y, sum(map(len, sets)))
    forms = y.by_class() if y.kind == "classes" else [y]
    for form in forms:
        slope, margin = np.full((2, len(design.unit)), np.nan)
        for columns in (
            [np.concatenate(sets)] if joint else np.concatenate(sets)[:MOST_EFFECTS, None]
        ):
            problem = Problem.of(np.asfortranarray(rows.X[:, columns]), form, 0)
            slope[columns], margin[columns] = slopes_and_margins(problem)
        slope[margin > SEPARATED] = np.nan
        tables.append(in_data_units(design, slope + np.outer([0, -1, 1], margin), form.scale))
    return *surest_effects(tables, forms), bool(joint)


def has_rows_for(y: Response, n_terms: int) -> bool:
    """Of classes the smallest counts, and of survival times the events."""
    count = len(y.values) if y.event is None else y.event.sum()
    if y.kind in ("binary", "classes"):
        count = np.bincount(y.values.astype(int)).min()
    return bool(_ROWS_A_TERM * n_terms <= count)


def slopes_and_margins(problem: Problem) -> Array:
    """Slopes and their 95% margins, from the larger of the usual and the robust standard errors."""
    n, p = problem.X.shape
    likelihood = Likelihood(loss_of(problem))
    intercept = np.ones((int(likelihood.loss.has_intercept), n))
    terms = np.concatenate([with_covariates(problem)[0].T, intercept])
    start = np.r_[np.zeros(len(terms) - len(intercept)), likelihood.loss.start()[: len(intercept)]]
    fit = regress(likelihood, terms, start)

    quadratic = fit.quadratic
    influence = quadratic.standardised(fit.influence[:p]) * quadratic.pearson_residuals
    blocks = problem.rows.blocks
    if blocks is not None:
        influence = np.array([np.bincount(blocks, each) for each in influence])
    usual = fit.covariance.diagonal()[:p]
    if likelihood.is_least_squares:
        usual = usual * np.sum(quadratic.residual**2) / likelihood.n_free_rows
    residual_df = max(influence.shape[1] - fit.n_terms, 2)
    variance = np.maximum(usual, np.sum(influence**2, axis=1)) * influence.shape[1] / residual_df
    return np.array([fit.coef[:p], stdtrit(residual_df, 0.975) * np.sqrt(variance)])


def profiles(design: Design, response: Response, decision: Decision) -> dict[Hashable, Any]:
    """For the first discoveries, the response's mean in a few bins of the leading feature.

    Bins, and not rows, so that a report can be sent without the data. Filled gaps are left out.
    """
    found = {}
    for units in decision.discoveries[:_MOST_PROFILES]:
        feature = design.feature[np.argmax(design.unit == units[0])]
        is_seen = ~np.isnan(design.with_gaps(np.flatnonzero(design.feature == feature))[0])
        x, bins = _binned(design, feature, is_seen)
        event = None if response.event is None else response.event[is_seen]
        seen = replace(response, values=response.values[is_seen], event=event)
        found[design.names[feature]] = {
            "x": x,
            "series": _series(seen, design.sample.rows.of(np.flatnonzero(is_seen)), bins),
        }
    return found


def _binned(design: Design, feature: int, rows: Array) -> tuple[list[Any], Array]:
    columns = np.flatnonzero(design.feature == feature)
    values = design.measured(columns).T[rows]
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


def _series(response: Response, rows: RowDesign, bins: Array) -> dict[str, list[list[float]]]:
    """By name, the mean in each bin and its standard error."""
    if response.event is not None:
        followed = response.values - (0 if rows.entry is None else rows.entry)
        return _rates(response.event, followed, bins)
    if response.kind == "counts" and rows.offset is not None:
        return _rates(response.values, np.exp(rows.offset), bins)
    forms = response.by_class() if response.kind == "classes" else [response]
    groups = {
        f.levels[1] if len(forms) > 1 else "": pd.Series(f.values).groupby(bins) for f in forms
    }
    return {
        name: [each.mean().tolist(), each.sem().fillna(0).tolist()] for name, each in groups.items()
    }


def _rates(events: Array, exposure: Array, bins: Array) -> dict[str, list[list[float]]]:
    counts = np.bincount(bins, events)
    totals = np.bincount(bins, exposure).clip(1e-300)
    return {"": [(counts / totals).tolist(), (np.sqrt(counts.clip(1)) / totals).tolist()]}
