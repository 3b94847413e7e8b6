"""The knockoff filter, against R's knockoff."""

from functools import partial
from typing import Any

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.seed import Stream, stream
from rankr._support.types import Array
from rankr.design.families import GAUSSIAN
from rankr.knockoffs import GaussianKnockoffs
from rankr.r import bridge
from rankr.solvers.lasso import lasso
from rankr.threshold import knockoff_threshold
from rankr.validation.check import Check, largest_difference
from rankr.validation.data import Data, Measured

_COLUMNS = 20
_SHRINKAGE = 0.05  # which makes any table's correlations positive definite
_LEVELS = (0.05, 0.1, 0.2, 0.4)
_DRAWN_ROWS = 200_000
_PENALTIES = np.geomspace(1, 1 / 2000, 501)[:-1]  # of the largest, as knockoff has them


def _threshold(data: Data, plus: bool) -> Measured:
    rng = stream(0, Stream.VALIDATION_KNOCKOFFS)
    sizes = np.ceil(20 * rng.exponential(size=(100, 200)))
    W = sizes * rng.choice([-1, 1], sizes.shape, p=[0.25, 0.75])
    theirs = bridge.call("reference_threshold", W=W, levels=_LEVELS, offset=int(plus))["thresholds"]
    ours = [[knockoff_threshold(each, level, plus=plus) for level in _LEVELS] for each in W.T]
    selections = [W.T[:, :, None] >= np.array(each)[:, None] for each in (ours, theirs)]
    return Measured(int(np.sum(selections[0] != selections[1])), "200 random W, with ties")


def _sampler(X: Array, s_method: str) -> tuple[GaussianKnockoffs, Array, Array]:
    sigma = (1 - _SHRINKAGE) * X.T @ X / len(X) + _SHRINKAGE * np.eye(X.shape[1])
    return GaussianKnockoffs(np.linalg.inv(sigma), s_method=s_method).fit(X), X, sigma


def _s(method: str, data: Data) -> Measured:
    """Compare the means of s, because only the sum of the SDP's s is unique."""
    sampler, X, sigma = _sampler(data.columns(_COLUMNS), method)
    theirs = bridge.call("reference_s", Sigma=sigma, method=method)["s"]
    return Measured(abs(sampler.s_.mean() - theirs.mean()), data.described(X))


def _moments(moment: str, data: Data) -> Measured:
    sampler, X, sigma = _sampler(data.columns(_COLUMNS), "max_entropy")
    theirs = bridge.call("reference_moments", Sigma=sigma, s=sampler.s_)[moment]
    p = len(sigma)
    if moment == "slopes":
        ours = sampler.sample(np.eye(p), 0) - sampler.sample(np.zeros((p, p)), 0)
    else:
        ours = np.cov(sampler.sample(np.zeros((_DRAWN_ROWS, p)), 0).T)
    return Measured(largest_difference(ours, theirs), data.described(X))


def _statistic(data: Data) -> Measured:
    """Compare the lasso's W on distinct columns.

    Among near copies the lasso's objective is flat, and two solvers stop at different points.
    """
    sampler, X, _ = _sampler(data.distinct_columns(_COLUMNS), "max_entropy")
    y, folds, n = data.response(GAUSSIAN), data.folds(), len(X)
    knockoffs = sampler.sample(X, 0)
    given: dict[str, Any] = {"y": y.values, "foldid": folds + 1}
    theirs = bridge.call("reference_statistic", X=X, Xk=knockoffs, **given)["W"]
    pairs = np.asfortranarray(standardised(np.c_[X, knockoffs]) * np.sqrt((n - 1) / n))
    grid = np.abs(y.values @ pairs).max() / n * _PENALTIES
    # Where the error is flat, a path's tolerance decides between penalties. So both take R's.
    chosen = bridge.call("reference_cross_validation", X=pairs, grid=grid, **given)
    own, copied = np.split(np.abs(lasso(pairs, y.loss(), chosen["lambda"][0]).coef), 2)
    return Measured(largest_difference(own - copied, theirs), data.described(X, y))


_KNOCKOFF = ("knockoff",)
_COUNT = "features selected by only one"
_MEANS = "the difference of the means"
_SLOPE = "the largest difference in a slope on X"
_COVARIANCE = "the largest difference, with ours from 200,000 draws"
_STATISTIC = "the largest difference, for a standardised y"
CHECKS = (
    Check("Threshold, knockoff+", _KNOCKOFF, _COUNT, 0, partial(_threshold, plus=True)),
    Check("Threshold, plain", _KNOCKOFF, _COUNT, 0, partial(_threshold, plus=False)),
    Check("s, equicorrelated", _KNOCKOFF, _MEANS, 1e-3, partial(_s, "equicorrelated")),
    Check("s, SDP", _KNOCKOFF, _MEANS, 5e-3, partial(_s, "sdp")),
    Check("Knockoffs' mean", _KNOCKOFF, _SLOPE, 1e-8, partial(_moments, "slopes")),
    Check("Knockoffs' covariance", _KNOCKOFF, _COVARIANCE, 0.015, partial(_moments, "covariance")),
    Check("W of the lasso", ("knockoff", "glmnet"), _STATISTIC, 0.01, _statistic),
)
