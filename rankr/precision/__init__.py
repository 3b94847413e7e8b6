"""Estimators of the precision matrix Ω = Σ⁻¹, and the choice among them."""

from typing import Any

from sklearn.base import clone

from rankr._support.wording import listed, quoted
from rankr.errors import InputError
from rankr.precision.auto import Auto
from rankr.precision.covariance import FromCovariance, GraphicalLasso, LedoitWolf
from rankr.precision.estimator import PrecisionEstimator
from rankr.precision.factor import Factor
from rankr.precision.isee import ISEE
from rankr.precision.known import Known, is_matrix

__all__ = ["ISEE", "Auto", "Factor", "GraphicalLasso", "LedoitWolf"]

ESTIMATORS = {
    "auto": Auto,
    "isee": ISEE,
    "factor": Factor,
    "ledoit_wolf": LedoitWolf,
    "graphical_lasso": GraphicalLasso,
}


def resolve_precision(precision: Any, seed: int) -> PrecisionEstimator:
    """Return a new estimator for any value of the ``precision`` argument."""
    if isinstance(precision, str):
        if precision not in ESTIMATORS:
            raise InputError(
                f"precision must be {listed(ESTIMATORS)}, a covariance estimator or a matrix; "
                f"got {quoted(precision)}."
            )
        estimator = ESTIMATORS[precision]()
    elif is_matrix(precision):
        estimator = Known(precision)
    elif isinstance(precision, PrecisionEstimator):
        estimator = clone(precision)
    else:
        estimator = FromCovariance(precision)
    if getattr(estimator, "random_state", 0) is None:
        estimator.random_state = seed
    return estimator
