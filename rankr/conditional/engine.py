"""An engine supplies the lasso and the regression that the conditional tests use."""

from collections.abc import Callable
from typing import NamedTuple

from rankr._support.types import Array
from rankr.solvers.lasso import lasso
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Loss
from rankr.solvers.path import Solution
from rankr.solvers.regression import Fit, regress


class Engine(NamedTuple):
    backend: str
    lasso: Callable[[Array, Loss, float, int], Solution]  # X, loss, penalty, unpenalised columns
    regress: Callable[[Likelihood, Array, Array], Fit]  # likelihood, terms, starting coefficients
    versions: Callable[[], dict[str, str]] = dict


PYTHON = Engine("python", lasso, regress)
