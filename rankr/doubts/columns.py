"""Columns that know too much of the response, by their values or by their gaps."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rankr._support.doubt import Code, Doubt
from rankr._support.linalg import standardised
from rankr._support.types import Array
from rankr._support.wording import listed, quoted
from rankr.doubts.case import Case

_SUSPECTS = 3  # the columns most correlated with y
_LEAST_CORRELATION = 0.4
_LEAST_ROWS = 20
_SAME_RANKS = 0.98  # the rank correlation with a numeric response
_SAME_CLASSES = 0.95  # the correlation with a class
_FEW_VALUES = 20
_LEAST_SEPARATED = 25  # rows in each class. A good marker often separates fewer

_LEAST_GAPS = 3  # in a column, and as many values
_FALSE_ALARM = 0.01


def restating(case: Case) -> Doubt | None:
    if len(case.y) < _LEAST_ROWS or case.is_genetic:  # no genotype is derived from the response
        return None
    restates = _restates_classes if case.response.levels else _restates_numbers
    strength = np.abs(case.correlations)
    for column in np.argsort(-strength)[:_SUSPECTS]:
        if strength[column] >= _LEAST_CORRELATION and restates(case, column):
            return Doubt(
                Code.RESTATED_RESPONSE,
                f"{quoted(case.name(column))} all but restates the response, and leaves nothing "
                "for the other features to explain. If it is derived from the response, leave it "
                "out (--exclude).",
                [case.name(column)],
            )
    return None


def _restates_numbers(case: Case, column: int) -> bool:
    ranks = pd.DataFrame({"x": case.design.X[:, column], "y": case.response.values}).rank(
        method="min"
    )
    return bool(abs(ranks["x"].corr(ranks["y"])) > _SAME_RANKS)


def _restates_classes(case: Case, column: int) -> bool:
    """Tell whether the column is their code, or the classes follow each other along it."""
    correlation = case.correlations[column]
    if abs(correlation) > _SAME_CLASSES:
        return True
    x = case.design.X[:, column]
    classes = case.response.values
    if np.bincount(classes.astype(int)).min() < _LEAST_SEPARATED:
        return False
    along_x = np.lexsort((case.y * np.sign(correlation), x))
    changes = np.count_nonzero(np.diff(classes[along_x]))
    values = np.unique(x)
    shares_a_value = len(values) < _FEW_VALUES and any(np.ptp(classes[x == v]) for v in values)
    return int(changes) < len(case.response.levels) and not shares_a_value


def telling_gaps(case: Case) -> Doubt | None:
    design = case.design
    if design.gaps is None:
        return None
    feature = design.sample.features.feature
    gaps = design.gaps.mask[:, : len(feature)]
    counts = gaps.sum(axis=0)
    columns = np.flatnonzero(np.minimum(counts, len(gaps) - counts) >= _LEAST_GAPS)
    z = _z_scores(np.c_[gaps[:, columns], design.gaps.mask.sum(axis=1)], case.y)
    is_telling = z > -ndtri(_FALSE_ALARM / 2 / len(z))  # the last is a row's number of gaps
    if not is_telling.any():
        return None
    names = listed(dict.fromkeys(design.names[j] for j in feature[columns[is_telling[:-1]]]))
    where = f" in {names}" if names else ""
    return Doubt(
        Code.TELLING_GAPS,
        f"Being missing{where} predicts the response, so the gaps are not random and their fill "
        "may mislead. Adjust for whether the value is missing, and compare the results.",
    )


def _z_scores(columns: Array, y: Array) -> Array:
    """Return √n times each column's absolute correlation with the ranks of y."""
    columns = columns.astype(np.float32)
    ranks = standardised(pd.DataFrame(y).rank().to_numpy())[:, 0].astype(np.float32)
    spread = columns.std(axis=0).clip(np.finfo(np.float32).eps)
    return np.abs(ranks @ columns) / (spread * np.sqrt(len(y)))
