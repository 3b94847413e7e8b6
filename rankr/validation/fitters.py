"""The penalised fitters, against glmnet, gamsel and LassoSIR."""

from functools import partial
from typing import Any

import numpy as np

from rankr.design.families import BINOMIAL, COX, GAUSSIAN, MULTINOMIAL, POISSON, Family
from rankr.models import Additive, Problem, SingleIndex
from rankr.r import bridge
from rankr.r.engine import GLMNET
from rankr.r.fitters import RSingleIndex
from rankr.solvers.fits import fits_for
from rankr.solvers.gamsel import gamsel, gamsel_grid
from rankr.solvers.lasso import lasso, lasso_cv, lasso_grid
from rankr.solvers.splines import pseudo_splines
from rankr.validation.check import Check, largest_difference
from rankr.validation.data import Data, Measured

_LASSO_COLUMNS = 100
_ADDITIVE_COLUMNS = 8
_PENALTY = 0.15  # of the least that leaves every column out


def _lasso(family: Family, design: str, data: Data) -> Measured:
    """Compare linear predictors, since the coefficients of collinear columns are not unique."""
    X, y = data.columns(_LASSO_COLUMNS), data.response(family, design)
    loss = y.loss()
    penalty = _PENALTY * fits_for(X, loss, None, 0, False).entry_penalty()
    theirs = GLMNET.lasso(X, loss, penalty, 0).coef
    difference = X @ (lasso(X, loss, penalty).coef.T - theirs)
    if family.is_multinomial:  # where only the differences between classes matter
        difference -= difference.mean(axis=1, keepdims=True)
    return Measured(float(np.sqrt(np.mean(difference**2))), data.described(X, y))


def _cross_validation(data: Data) -> Measured:
    X, y, folds = data.columns(_LASSO_COLUMNS), data.response(GAUSSIAN), data.folds()
    grid = lasso_grid(X, y.values)
    theirs = bridge.call("reference_cross_validation", X=X, y=y.values, foldid=folds + 1, grid=grid)
    held_out = lasso_cv(X, y.loss(), folds, stop_early=False).held_out
    assert held_out is not None
    return Measured(abs(held_out.mean() - theirs["error"][0]), data.described(X, y))


def _gamsel(family: Family, data: Data) -> Measured:
    """Compare GAMSEL's fitted values. Each side builds its own bases."""
    X, y, model = data.distinct_columns(_ADDITIVE_COLUMNS), data.response(family), Additive()
    degree = model.degrees(Problem.of(X, y, 0))
    bases = pseudo_splines(X, degree, 1.0 * degree)
    penalty = _PENALTY * gamsel_grid(bases, y.values, model.gamma)[0]
    given: dict[str, Any] = {"gamma": model.gamma, "degree": degree, "lambda": penalty}
    given["binary"] = family.is_binary
    theirs = bridge.call("reference_gamsel", X=X, y=y.values, **given)["fitted"]
    fit = gamsel(bases, y.values, penalty, model.gamma, family.is_binary)
    ours = fit.intercept + np.einsum("jm,jmi->i", fit.coef, bases.U)
    difference = np.sqrt(np.mean((ours - theirs) ** 2)) / theirs.std()
    return Measured(float(difference), data.described(X, y))


def _lasso_sir(data: Data) -> Measured:
    X, y = data.columns(_LASSO_COLUMNS), data.response(GAUSSIAN)
    ours = SingleIndex().importance(Problem.of(X, y, 0)).values
    theirs = RSingleIndex().importance(Problem.of(X, y, 0)).values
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
_DIRECTION = "the largest difference in a unit vector"
CHECKS = (
    *(
        Check(f"Lasso, {name}", ("glmnet",), _PREDICTOR, 1e-3, partial(_lasso, family, design))
        for name, (family, design) in _LASSOS.items()
    ),
    Check("Lasso, cross-validation", ("glmnet",), _ERROR, 0.005, _cross_validation),
    Check("GAMSEL, Gaussian", ("gamsel",), _FITTED, 0.03, partial(_gamsel, GAUSSIAN)),
    Check("GAMSEL, binomial", ("gamsel",), _FITTED, 0.03, partial(_gamsel, BINOMIAL)),
    Check("Lasso-SIR", ("LassoSIR", "glmnet"), _DIRECTION, 0.05, _lasso_sir),
)
