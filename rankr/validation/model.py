"""The fitted model, against mgcv's smoothing by REML."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri

from rankr._support.types import Array
from rankr.design.families import BINOMIAL, COX, GAUSSIAN, POISSON, Family
from rankr.design.response import Response
from rankr.effects.model.fitted import FittedModel
from rankr.effects.model.fitting import Fitted, Request, fitted
from rankr.errors import InputError
from rankr.models.model import ADDITIVE
from rankr.r import bridge
from rankr.selector import ConditionalSelector
from rankr.validation.check import Check, largest_difference
from rankr.validation.data import Data, Measured

_COLUMNS = 3
_POINTS = 19  # quantiles of each column, at which the curves are compared
_Z = ndtri(0.975)


def _compared(data: Data, family: Family, part: str) -> Measured:
    y = data.response(family, is_curved=True)
    X = data.distinct_columns(_COLUMNS, y)
    found = _ours(X, y)
    model = found.model
    points = np.column_stack([_points(model, j, X[:, j]) for j in range(X.shape[1])])
    theirs = _in_mgcv(found, X, y, points)
    if np.all(theirs["is_flat"]):
        raise InputError(
            "These rows hardly determine how smooth the curves are. mgcv chose another smoothness, "
            "but rates ours nearly as well, and at ours it gives the same fit."
        )
    bands = [model.curve(j).set_index("x").loc[points[:, j]] for j in range(X.shape[1])]
    if part == "predictions":
        predicted = model.linear_predictors(X)[0]
        difference = largest_difference(
            predicted / theirs["spread"], theirs["predictions"] / theirs["spread"]
        )
    elif part == "curves":
        effects = np.column_stack([each["effect"] for each in bands])
        difference = largest_difference((effects - theirs["effects"]) / theirs["errors"], 0)
    else:
        errors = np.column_stack([each["upper"] - each["lower"] for each in bands]) / (2 * _Z)
        difference = largest_difference(np.mean(errors / theirs["errors"], axis=0), 1)
    return Measured(difference, data.described(X, y))


def _ours(X: Array, y: Response) -> Fitted:
    design = ConditionalSelector().design(X)
    found = fitted(design, y, Request([[j] for j in range(X.shape[1])], ADDITIVE, 0, {}))
    if not all(np.isfinite(each.intervals).all() for each in found.effects):
        raise InputError("The outcomes are all but separated, so mgcv has no fit.")
    return found


def _points(model: FittedModel, j: int, column: Array) -> Array:
    """Return the points of a curve that lie nearest to the column's quantiles."""
    x = model.curve(j)["x"].to_numpy()
    quantiles = np.quantile(column, np.arange(1, _POINTS + 1) / (_POINTS + 1))
    return x[np.abs(x[:, None] - quantiles).argmin(axis=0)]


def _in_mgcv(found: Fitted, X: Array, y: Response, points: Array) -> dict[str, Array]:
    """mgcv is told the knots and any log, and makes its own bases, penalties and smoothing."""
    parts = found.model.predictors[0].parts
    margins = [each for part in parts for each in part.margins if each.knots]
    origins = np.full(X.shape[1], np.nan)
    for each in margins:
        origins[each.variable] = np.nan if each.origin is None else each.origin
    low, high = X.min(axis=0), X.max(axis=0)
    return bridge.call(
        "reference_additive",
        X=(X - low) / (high - low),
        points=(points - low) / (high - low),
        y=y.values,
        event=y.event,
        family=y.family.name,
        knots=np.concatenate([[], *(each.knots for each in margins)]),
        owners=np.concatenate([[], *([each.variable + 1.0] * len(each.knots) for each in margins)]),
        origins=origins,
        overdispersion=found.overdispersion,
        ours=found.model.linear_predictors(X)[0],
        bound=_PARTS["predictions"][-1],
    )


# By part: what its difference is, and its bound for a measurement and for the other families.
_PARTS = {
    "curves": ("the largest difference in a curve, over mgcv's standard error", 0.02, 0.3),
    "bands": (
        "the largest relative difference in a band's mean width. Both allow for the error of the "
        "smoothing, which mgcv takes to second order",
        0.3,
        0.3,
    ),
    "predictions": (
        "the largest difference in a linear predictor, over mgcv's standard error. Beyond least "
        "squares, the two approximate the restricted likelihood in different ways",
        0.02,
        0.3,
    ),
}


def _checks() -> Iterator[Check]:
    for family in (GAUSSIAN, BINOMIAL, POISSON, COX):
        for part, (measure, exact, approximate) in _PARTS.items():
            run, bound = (
                partial(_compared, family=family, part=part),
                exact if family.is_gaussian else approximate,
            )
            yield Check(f"Model's {part}, {family.name}", ("mgcv",), measure, bound, run)


CHECKS = tuple(_checks())
