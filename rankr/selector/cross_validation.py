"""An honest score: the selection and the fit are repeated without each fold of the rows."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from rankr import driver
from rankr._support.notices import silencing
from rankr._support.progress import progress
from rankr._support.types import Array
from rankr.design.checks import as_frame
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.design.sample import names_in
from rankr.effects.lasso_score import FOLDS, held_out_folds, lasso_score
from rankr.effects.model.fitted import FittedModel
from rankr.effects.model.scores import tally
from rankr.errors import InputError, RankrWarning
from rankr.files.dataset import Dataset
from rankr.files.genetics.genotypes import Genotypes
from rankr.result import Result
from rankr.selector.modelled import ModelSelector
from rankr.settings import Settings
from rankr.sources.genotypes import GenotypeDesign

MOST_CELLS = 2**25  # of genotypes on disk that the lasso takes; of more, evenly spaced variants
_BY_ROW = ("y", "u", "adjust", "cluster", "weights", "strata", "offset")


def cross_validate(selector: ModelSelector, X: Any, y: Any, **beside: Any) -> Result:
    """Fit a copy of the selector, and score its selection and its model on held-out rows.

    Both are repeated without each of five folds, which keep clusters and matched sets whole.

    Parameters
    ----------
    selector : ConditionalSelector, RankSelector or PosteriorSelector
        It is not changed.
    X, y, **beside
        As for its ``fit``.

    Returns
    -------
    Result
        That of all rows. Its ``settings["cross_validation"]`` has the ``measure``, the ``score``,
        those of a ``lasso`` on all features and ``without_features``, and for each of the
        ``discoveries`` the number of folds in which it ``came_back``.

    Examples
    --------
    >>> from rankr import ConditionalSelector, cross_validate
    >>> from rankr.datasets import load_diabetes
    >>> result = cross_validate(ConditionalSelector(), *load_diabetes())
    >>> round(result.settings["cross_validation"]["score"], 1)
    0.5
    """
    if not isinstance(selector, ModelSelector):
        raise InputError("cross_validate takes one of rankr's three selectors.")
    result = clone(selector).fit(X, y, **beside).result_
    return cross_validated(selector, Dataset.of(X, y, **beside), result)


def cross_validated(selector: ModelSelector, data: Dataset, result: Result) -> Result:
    """Add the held-out scores to the result that the selector had on these data."""
    seed = result.recorded.seed or 0
    method = clone(selector).set_params(random_state=seed, verbose=False)
    with silencing(RankrWarning):
        design, response, _ = driver.checked(method, data, seed)
        table = _table_for_lasso(design)
        rows, given = table.all_rows, np.flatnonzero(table.sample.kept)
        y = rows.of(response)
        folds = held_out_folds(rows.X, y)
        eta, found = np.empty((len(y.by_class()), len(folds))), []
        for fold in progress(range(FOLDS), FOLDS, "Folds", selector.verbose):
            is_held = folds == fold
            discoveries, model = _selected(method, _of_rows(data, given[~is_held]), fold)
            eta[:, is_held] = _predicted(model, _of_rows(data, given[is_held]), response)
            found.append({name for each in discoveries for name in each})
        record = lasso_score(rows.X, rows.covariates(y), y, folds)
    if y.family.is_gaussian and rows.design.offset is not None:
        eta -= rows.design.offset
    record |= {"score": round(tally(y, eta, folds).score, 3), "folds": FOLDS}
    record["discoveries"] = result.discoveries
    record["came_back"] = [
        sum(not own.isdisjoint(each) for own in found) for each in result.discoveries
    ]
    if len(table.names) < design.n_units:
        record["lasso_variants"] = len(table.names)
    settings = result.recorded.without("prediction") | Settings(cross_validation=record)
    return replace(result, settings=settings)


def _selected(
    method: ModelSelector, data: Dataset, fold: int
) -> tuple[list[tuple[Hashable, ...]], FittedModel]:
    try:
        return driver.select_and_fit(method, data)
    except InputError as error:
        raise InputError(
            f"Cannot cross-validate. Without fold {fold + 1} of {FOLDS}: {error}"
        ) from error


def _predicted(model: FittedModel, data: Dataset, response: Response) -> Array:
    """Return the linear predictors. A class that the other folds lacked is never predicted."""
    beside = {"u": data.u, "adjust": data.adjust, "strata": data.strata, "offset": data.offset}
    eta = model.linear_predictors(data.X, **beside)
    if not response.family.is_multinomial:
        return eta
    by_class = dict(
        zip(map(str, model.classes), eta if len(eta) > 1 else [-eta[0], eta[0]], strict=True)
    )
    return np.array(
        [by_class.get(str(each), np.full(eta.shape[1], -np.inf)) for each in response.labels]
    )


def _table_for_lasso(design: Any) -> Design:
    if isinstance(design, GenotypeDesign):
        return design.table(design.evenly_spaced(MOST_CELLS // len(design.genotypes)))
    return design


def _of_rows(data: Dataset, rows: Array) -> Dataset:
    X = data.X if isinstance(data.X, Genotypes) else as_frame(data.X)

    def taken(given: Any) -> Any:
        if given is None or names_in(given, len(X)):
            return given
        if hasattr(given, "columns"):
            return as_frame(given).iloc[rows]
        if isinstance(given, pd.Series | pd.Categorical):
            return given.take(rows)
        return np.asarray(given)[rows]

    own = X.of_people(rows) if isinstance(X, Genotypes) else X.iloc[rows]
    return Dataset(own, **{role: taken(getattr(data, role)) for role in _BY_ROW})
