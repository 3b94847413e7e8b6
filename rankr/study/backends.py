"""The two back ends, side by side."""

import time
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.arguments import check_choice
from rankr._support.seed import resolve_seed
from rankr._support.types import Array
from rankr.errors import InputError
from rankr.evidence import KnockoffDraws, Posterior
from rankr.models import Model, resolve_model
from rankr.r.backend import for_conditional_tests, for_posterior, on_backend
from rankr.result import Result
from rankr.selector import ConditionalSelector, PosteriorSelector, RankSelector

_METHODS: dict[str, Any] = {
    "select": (RankSelector, on_backend),
    "discover": (ConditionalSelector, for_conditional_tests),
    "locate": (lambda _, **given: PosteriorSelector(**given), lambda _, each: for_posterior(each)),
}


def compare(
    X: Any,
    y: Any,
    model: str | Model = "linear",
    *,
    method: str = "select",
    u: Any = None,
    adjust: Any = None,
    cluster: Any = None,
    sample_weight: Any = None,
    strata: Any = None,
    offset: Any = None,
    **settings: Any,
) -> pd.DataFrame:
    """Select in Python and in R, on the same knockoffs, swaps and folds.

    Parameters
    ----------
    X, y, u, adjust, cluster, sample_weight, strata, offset
        As for a selector's ``fit``.
    model : str or model object
        One that R has a fitter for.
    method : {"select", "discover", "locate"}
        The statistic is W, −log10 of the p-value, or the posterior probability.
    **settings
        Those of the method's selector, other than ``backend``.

    Returns
    -------
    DataFrame
        A row for each feature, with ``statistic_python``, ``statistic_r``, ``selected_python``,
        ``selected_r`` and ``agree``. Its ``attrs`` hold the ``correlation`` of the two W, the
        ``agreement`` (of the features that either selects, the share that both do), the
        ``seconds`` of each fit, the ``versions`` and the ``random_state``.

    Examples
    --------
    >>> from rankr.r import compare
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> bool(compare(data.X, data.y, random_state=0).attrs["correlation"] > 0.98)
    True
    """
    if "backend" in settings:
        raise InputError("compare() runs both back ends. Leave out backend.")
    check_choice("method", method, _METHODS)
    if method == "locate" and model != "linear":
        raise InputError("The posterior takes no model.")
    make, resolve_backend = _METHODS[method]
    for backend in ("python", "r"):  # refuse before either fit, and start R off the clock
        resolve_backend(resolve_model(model), backend)
    if settings.get("random_state") is None:
        settings["random_state"] = resolve_seed(None)

    beside = {"adjust": adjust, "cluster": cluster, "sample_weight": sample_weight}
    beside |= {"strata": strata, "offset": offset}
    results, seconds = {}, {}
    for backend in ("python", "r"):
        # A copy, so that a generator gives both fits the same draws.
        selector = make(model, backend=backend, **deepcopy(settings))
        start = time.perf_counter()
        results[backend] = selector.fit(X, y, u=u, **beside).result_
        seconds[backend] = time.perf_counter() - start

    python, r = results.values()
    table = pd.DataFrame(
        {
            "statistic_python": _statistic(python),
            "statistic_r": _statistic(r),
            "selected_python": python.support,
            "selected_r": r.support,
            "agree": python.support == r.support,
        },
        index=pd.Index(python.features, name="feature", tupleize_cols=False),
    )
    either = python.support | r.support
    table.attrs = {
        "correlation": float(table[["statistic_python", "statistic_r"]].corr().iloc[0, 1]),
        "agreement": float(table["agree"][either].mean()) if either.any() else 1.0,
        "seconds": seconds,
        "versions": dict(r.versions),
        "random_state": settings["random_state"],
    }
    return table


def _statistic(result: Result) -> Array:
    if isinstance(result.evidence, Posterior):
        return result.probabilities
    knockoffs = isinstance(result.evidence, KnockoffDraws)
    return result.statistics if knockoffs else -np.log10(result.p_values)
