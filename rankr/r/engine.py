"""Conditional tests whose fits are made in R: the lasso by glmnet, the rest by glm and coxph."""

from functools import partial

import numpy as np

from rankr._support.types import Array
from rankr.conditional.engine import Engine
from rankr.r import bridge
from rankr.r.diagnosis import require
from rankr.r.fitters import glmnet_arguments
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Loss
from rankr.solvers.path import Solution
from rankr.solvers.regression import Fit


def _lasso(X: Array, loss: Loss, penalty: float, n_unpenalised: int) -> Solution:
    require("glmnet")  # a worker is a new process, which has not looked at R yet
    arguments = glmnet_arguments(loss, n_unpenalised)
    arguments["lambda"] = penalty
    fit = bridge.call("rankr_lasso", X=X, **arguments)
    return Solution(fit["coefficients"], fit["intercept"][0], penalty)


def _regress(likelihood: Likelihood, terms: Array, start: Array) -> Fit:
    require("glmnet")
    arguments = glmnet_arguments(likelihood.independent(), n_unpenalised=0)
    del arguments["free"]
    arguments["ties"] = getattr(likelihood.loss, "ties", None)
    coef = np.empty(0)
    if len(terms):
        X = likelihood.decorrelated(terms).T
        coef = bridge.call("rankr_regression", X=X, **arguments)["coefficients"]
    return Fit(likelihood.at(coef @ terms), terms, coef)


GLMNET = Engine("r", _lasso, _regress, partial(require, "glmnet"))
