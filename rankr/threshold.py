"""From statistics to a selection: thresholds, q-values and e-values."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from rankr._support.types import Array
from rankr.errors import InputError

__all__ = ["e_bh_q_values", "e_values", "knockoff_threshold", "q_values"]


def check_level(fdr: object) -> float:
    if not isinstance(fdr, numbers.Real) or not 0 < float(fdr) < 1:
        raise InputError(f"fdr must be a number between 0 and 1, such as 0.1; got {fdr!r}.")
    return float(fdr)


def knockoff_threshold(W: ArrayLike, fdr: float, *, plus: bool = True) -> float:
    """Return the smallest t with (offset + #{W ≤ −t}) / max(1, #{W ≥ t}) ≤ fdr, or infinity.

    Select the features with W ≥ t. The offset is 1 for knockoff+ and 0 for the plain filter.

    Parameters
    ----------
    W : array of shape (p,)
        Knockoff statistics, or one for each group.
    fdr : float
        The level.
    plus : bool
        Knockoff+, which controls the FDR.

    References
    ----------
    Barber and Candès (2015). Controlling the false discovery rate via knockoffs. Annals of
    Statistics 43, 2055-2085.

    Examples
    --------
    >>> from rankr import knockoff_threshold
    >>> W = [6.0, 5.0, 4.0, 3.0, -2.0, 1.0]
    >>> knockoff_threshold(W, 0.25)
    3.0
    """
    t, above, below = _counts(_checked(W))
    passing = t[(plus + below) / np.maximum(1, above) <= check_level(fdr)]
    return float(passing[0]) if len(passing) else np.inf


def q_values(W: ArrayLike, *, plus: bool = True) -> Array:
    """Return the smallest level at which each feature is selected; 1 if there is none.

    Parameters
    ----------
    W : array of shape (p,)
        Knockoff statistics, or one for each group.
    plus : bool
        Knockoff+, which controls the FDR.

    References
    ----------
    Barber and Candès (2015). Controlling the false discovery rate via knockoffs. Annals of
    Statistics 43, 2055-2085.

    Examples
    --------
    >>> from rankr.threshold import q_values
    >>> W = [6.0, 5.0, 4.0, 3.0, -2.0, 1.0]
    >>> q_values(W).tolist()
    [0.25, 0.25, 0.25, 0.25, 1.0, 0.4]
    """
    W = _checked(W)
    t, above, below = _counts(W)
    least = np.minimum.accumulate((plus + below) / np.maximum(1, above))
    q = np.ones(len(W))
    q[W > 0] = least[np.searchsorted(t, W[W > 0])]
    return np.minimum(q, 1)


def e_values(W: ArrayLike, level: float) -> Array:
    """Return one draw's e-values, p·1{W ≥ T}/(1 + #{W ≤ −T}) (Ren and Barber 2024).

    T is the knockoff+ threshold at ``level``, or the first t at which too few features are left
    for that level to be reached.

    Parameters
    ----------
    W : array of shape (p,)
        Knockoff statistics, or one for each group.
    level : float
        The level of the draw's own threshold.

    References
    ----------
    Ren and Barber (2024). Derandomised knockoffs: leveraging e-values for false discovery rate
    control. JRSS B 86, 122-154.

    Examples
    --------
    >>> from rankr.threshold import e_values
    >>> W = [6.0, 5.0, 4.0, 3.0, -2.0, 1.0]
    >>> e_values(W, 0.25).tolist()
    [6.0, 6.0, 6.0, 6.0, 0.0, 0.0]
    """
    W = _checked(W)
    return e_values_at(W, np.array([level]), np.arange(len(W)))[0]


def e_values_at(W: Array, levels: Array, features: Array) -> Array:
    """Return the ``e_values`` of some features, with a row for each level."""
    t, above, below = _counts(W)
    is_under_level = (1 + below) / np.maximum(1, above) <= levels[:, None]
    stops = is_under_level | (above * levels[:, None] < 1 - 1e-12)
    first = np.c_[stops, np.ones(len(levels), dtype=bool)].argmax(axis=1)
    t, below = np.append(t, np.inf)[first, None], np.append(below, 0)[first, None]
    return len(W) * (t <= W[features]) / (1 + below)


def e_bh_q_values(e: ArrayLike) -> Array:
    """Return each feature's least level for e-BH, which selects the k largest if e_(k) ≥ p/(qk).

    Parameters
    ----------
    e : array of shape (p,)
        E-values, such as the mean of several draws'.

    References
    ----------
    Wang and Ramdas (2022). False discovery rate control with e-values. JRSS B 84, 822-852.

    Examples
    --------
    >>> from rankr.threshold import e_bh_q_values
    >>> e_bh_q_values([20.0, 20.0, 4.0, 0.0]).round(2).tolist()
    [0.1, 0.1, 0.33, 1.0]
    """
    e = _checked(e)
    return e_bh_levels(e, len(e))


def e_bh_levels(e: Array, count: int) -> Array:
    """Return the e-BH q-values of some of ``count`` features, if the others' e-values are 0."""
    order = np.argsort(-e)
    with np.errstate(divide="ignore"):
        levels = count / (e[order] * np.arange(1, len(e) + 1))
    q = np.empty(len(e))
    q[order] = np.minimum.accumulate(levels[::-1])[::-1]
    # Exact ties with the level are common, and must not be lost to rounding.
    return np.minimum(q, 1).round(12)


def focused_q_values(p: Array, weights: Array, parents: Array, any_dependence: bool) -> Array:
    """Return the q-values of focused BH (Katsevich, Sabatti and Bogomolov 2023) on a forest.

    The weights sum to 1. Only a rejected node with none rejected below it is a discovery. With no
    parents this is weighted Benjamini-Hochberg, or with ``any_dependence`` Benjamini-Yekutieli.
    """
    order = np.argsort(p / weights, kind="stable")
    # A node adds to the count unless it lies above a counted one, or takes its ancestor's place.
    state, gains, above = [""] * len(p), np.zeros(len(p)), parents.tolist()
    for at, node in enumerate(order.tolist()):
        if not state[node]:
            state[node], gains[at] = "counted", 1
            while (node := above[node]) >= 0 and state[node] != "covered":
                gains[at] -= state[node] == "counted"
                state[node] = "covered"
    levels = (p / weights)[order] / np.cumsum(gains)
    if any_dependence:
        levels *= np.sum(1 / np.arange(1, len(p) - len(set(above) - {-1}) + 1))
    q = np.empty(len(p))
    q[order] = np.minimum.accumulate(levels[::-1])[::-1]
    return q.clip(max=1)


def bh_q_values(p: Array) -> Array:
    """Return the q-values of Benjamini and Hochberg's procedure."""
    return focused_q_values(p, np.ones(len(p)) / len(p), np.full(len(p), -1), any_dependence=False)


def holm_levels(p: Array, weights: Array) -> Array:
    """Return the smallest level at which Holm's weighted procedure rejects each hypothesis."""
    order = np.argsort(p / weights, kind="stable")
    levels = np.empty(len(p))
    left = np.cumsum(weights[order][::-1])[::-1]
    levels[order] = np.maximum.accumulate((p / weights)[order] * left)
    return levels.clip(max=1)


def _checked(W: ArrayLike) -> Array:
    W = np.asarray(W, dtype=float)
    if W.ndim != 1 or np.isnan(W).any():
        raise InputError("The statistics must be a vector with no missing values.")
    return W


def _counts(W: Array) -> tuple[Array, Array, Array]:
    """Return each candidate t in increasing order, #{W ≥ t} and #{W ≤ −t}."""
    t, ordered = np.unique(np.abs(W[W != 0])), np.sort(W)
    return t, len(W) - np.searchsorted(ordered, t), np.searchsorted(ordered, -t, side="right")
