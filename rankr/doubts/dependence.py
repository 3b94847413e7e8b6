"""Columns that determine each other exactly, so that none of them can be found."""

import numpy as np
from scipy import linalg

from rankr._support.doubt import Code, Doubt
from rankr._support.linalg import cholesky
from rankr._support.types import Array
from rankr._support.wording import listed
from rankr.design.design import Design
from rankr.doubts.case import Case, evenly_spaced

_LEAST_MEMBERS = 3  # two are copies, which the design has set aside
_CONSTANT = 0.02  # the spread of a sum, against what independent columns would give
_SAMPLED_ROWS = 12
_OTHER_COLUMNS = 12  # a run of shares starts, and ends, within so many of the table's edges
_MOST_COLUMNS = 200  # among which any dependency is looked for
_SINGULAR = 1e-3  # the standard deviation that the earlier columns leave of one
_LEAST_LOADING = 0.01  # of the largest, for a column to be part of the dependency
_ROUNDING = 1e-9


def dependent(case: Case) -> Doubt | None:
    design = case.design
    if design.X.shape[1] < _LEAST_MEMBERS:
        return None
    members = _run_with_a_constant_sum(design)
    if not len(members):
        members = _linear_dependency(case)
    if len(members) < _LEAST_MEMBERS or len(set(design.unit[members])) < 2:
        return None
    names = listed(dict.fromkeys(map(case.name, members)))
    values = design.measured(members)
    has_constant_sum = values.sum(axis=0).std() < _CONSTANT * np.linalg.norm(design.scale[members])
    if has_constant_sum and values.min() > -_ROUNDING:
        return Doubt(
            Code.DEPENDENT_COLUMNS,
            f"{names} are shares that sum to a constant, so each is determined by the others and "
            "hard to find. Take log-ratios (--clr, or rankr.clr).",
            map(case.name, members),
        )
    if len(members) > min(len(case.y), _MOST_COLUMNS):
        return None  # as in arrays whose rows were standardised: no selection rests on one equation
    return Doubt(
        Code.DEPENDENT_COLUMNS,
        f"{names} determine each other exactly, so none of them can be told from the rest. Leave "
        "one out, or test them as a group.",
        map(case.name, members),
    )


def _run_with_a_constant_sum(design: Design) -> Array:
    """Return neighbouring columns, however many, whose centred values sum to 0 in a few rows."""
    n, p = design.X.shape
    centred = design.X[evenly_spaced(n, _SAMPLED_ROWS)] * design.scale
    running_sums = np.c_[np.zeros(len(centred)), np.cumsum(centred, axis=1)]
    running_variances = np.r_[0, np.cumsum(design.scale**2)]
    starts = np.arange(min(p + 1 - _LEAST_MEMBERS, _OTHER_COLUMNS))[:, None]
    ends = np.arange(max(p + 1 - _OTHER_COLUMNS, _LEAST_MEMBERS), p + 1)[None, :]

    largest_sum = np.abs(running_sums[:, ends] - running_sums[:, starts]).max(axis=0)
    variance = (running_variances[ends] - running_variances[starts]).clip(np.finfo(float).tiny)
    spread = np.where(ends - starts >= _LEAST_MEMBERS, largest_sum / np.sqrt(variance), np.inf)
    start, end = np.unravel_index(spread.argmin(), spread.shape)
    is_constant = spread[start, end] < _CONSTANT
    return np.arange(starts[start, 0], ends[0, end]) if is_constant else np.arange(0)


def _linear_dependency(case: Case) -> Array:
    """Return the columns of an exact dependency, if the table has rows enough to show one."""
    cluster = case.design.sample.rows.cluster
    n_independent = len(case.y) if cluster is None else cluster.max()
    if case.design.X.shape[1] > min(n_independent / 2, _MOST_COLUMNS):
        return np.arange(0)
    X = case.design.X[case.some_rows]
    correlations = X.T @ X / len(X)
    factor = cholesky(correlations)
    if factor is not None and factor.diagonal().min() > _SINGULAR:
        return np.arange(0)
    loadings = np.abs(linalg.eigh(correlations, subset_by_index=[0, 0])[1][:, 0])
    return np.flatnonzero(loadings > _LEAST_LOADING * loadings.max())
