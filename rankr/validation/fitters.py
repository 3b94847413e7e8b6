"""The penalised fitters, against glmnet, gamsel and LassoSIR."""

from functools import partial
from typing import Any

import numpy as np

from rankr.design.families import BINOMIAL, COX, GAUSSIAN, MULTINOMIAL, POISSON, Family
from rankr.models import Additive, Problem, SingleIndex
from rankr.r import bridge
from rankr.r.fitters import RSingleIndex, glmnet_arguments
from rankr.solvers.fits import fits_for
from rankr.solvers.gamsel import gamsel, gamsel_grid
from rankr.solvers.lasso import lasso, lasso_cv, lasso_grid
from rankr.solvers.splines import pseudo_splines
from rankr.validation.check import Check, largest_difference
from rankr.validation.data import Data, Measured

_LASSO_COLUMNS = 100
_ADDITIVE_COLUMNS = 8
_PENALTY = 0.15  # of the least that leaves every column out


def _lasso(data: Data, family: Family, design: str = "") -> Measured:
    """By the linear predictor, since the coefficients of collinear columns are not unique."""
    X, y = data.columns(_LASSO_COLUMNS), data.response(family, design)
    loss = y.loss()
    penalty = _PENALTY * fits_for(X, loss, None, 0, False).entry_penalty()
    arguments = glmnet_arguments(loss, 0)
    arguments["lambda"] = penalty
    theirs = bridge.call("rankr_lasso", X=X, **arguments)["coefficients"]
    difference = X @ (lasso(X, loss, penalty).coef.T - theirs)
    if family.is_multinomial:  # where only the differences between classes matter
        difference -= difference.mean(axis=1, keepdims=True)
    return Measured(float(np.sqrt(np.mean(difference**2))), data.described(X, y))


def _cross_validation(data: Data) -> Measured:
    X, y, folds = data.columns(_LASSO_COLUMNS), data.response(GAUSSIAN), data.folds()
    given: dict[str, Any] = {
        "X": X,
        "y": y.values,
        "foldid": folds + 1,
        "grid": lasso_grid(X, y.values),
    }
    theirs = bridge.call("reference_cross_validation", **given)["error"][0]
    held_out = lasso_cv(X, y.values, folds, stop_early=False).held_out
    assert held_out is not None
    return Measured(abs(held_out.mean() - theirs), data.described(X, y))


def _gamsel(data: Data, family: Family) -> Measured:
    """Each side builds its own bases."""
    X, y, model = data.distinct_columns(_ADDITIVE_COLUMNS), data.response(family), Additive()
    degree = model.degrees(Problem.of(X, y, 0))
    bases = pseudo_splines(X, degree, 1.0 * degree)
    penalty = _PENALTY * gamsel_grid(bases, y.values, model.gamma)[0]
    given: dict[str, Any] = {
        "binary": family.is_binary,
        "gamma": model.gamma,
        "degree": degree,
        "lambda": penalty,
    }
    theirs = bridge.call("reference_gamsel", X=X, y=y.values, **given)["fitted"]
    fit = gamsel(bases, y.values, penalty, model.gamma, family.is_binary)
    ours = fit.intercept + np.einsum("jm,jmi->i", fit.coef, bases.U)
    return Measured(
        float(np.sqrt(np.mean((ours - theirs) ** 2)) / theirs.std()), data.described(X, y)
    )


def _lasso_sir(data: Data) -> Measured:
    X, y = data.columns(_LASSO_COLUMNS), data.response(GAUSSIAN)
    ours, theirs = (
        each.importance(Problem.of(X, y, 0)).values for each in (SingleIndex(), RSingleIndex())
    )
    return Measured(largest_difference(ours, theirs), data.described(X, y))


_LASSOS: dict[str, tuple[Family, str]] = {
    "Gaussian": (GAUSSIAN, ""),
    "binomial": (BINOMIAL, ""),
    "binomial, offset": (BINOMIAL, "offset"),
    "multinomial": (MULTINOMIAL, ""),
    "Poisson": (POISSON, ""),
    "Poisson, offset": (POISSON, "offset"),
    "Cox": (COX, ""),
    "Cox, strata": (COX, "strata"),
    "Cox, entry, offset": (COX, "entry offset"),
    "matched sets": (BINOMIAL, "sets"),
}
_PREDICTOR = "the root mean square difference of the linear predictors"
_ERROR = "the difference of the least held-out errors, as shares of the variance"
_FITTED = "the root mean square difference of the fitted values, over their spread"
CHECKS = (
    *(
        Check(
            f"Lasso, {name}",
            ("glmnet",),
            _PREDICTOR,
            1e-3,
            partial(_lasso, family=family, design=design),
        )
        for name, (family, design) in _LASSOS.items()
    ),
    Check("Lasso, cross-validation", ("glmnet",), _ERROR, 0.005, _cross_validation),
    Check("GAMSEL, Gaussian", ("gamsel",), _FITTED, 0.03, partial(_gamsel, family=GAUSSIAN)),
    Check("GAMSEL, binomial", ("gamsel",), _FITTED, 0.03, partial(_gamsel, family=BINOMIAL)),
    Check(
        "Lasso-SIR",
        ("LassoSIR", "glmnet"),
        "the largest difference in a unit vector",
        0.05,
        _lasso_sir,
    ),
)
