"""Signs that the response, or the knockoffs, do not suit the method."""

import numpy as np
from scipy import stats

from rankr._support.wording import counted, listed
from rankr.doubts.case import Case
from rankr.doubts.columns import code_in
from rankr.doubts.curves import Curves
from rankr.evidence import KnockoffDraws


def far_out_response(case: Case) -> str | None:
    y = case.response.values
    if case.response.kind != "continuous" or case.model.takes_classes or code_in(y) is not None:
        return None
    distance = np.abs(y - np.median(y))
    order = np.argsort(-distance)[: max(len(y) // 20, 2) + 1]
    squares = distance[order] ** 2
    share = np.cumsum(squares)[:-1] / np.sum(distance**2)
    apart = np.flatnonzero((squares[:-1] > 9 * squares[1:]) & (share > 0.6) & (squares[1:] > 0))
    if not len(apart):
        return None
    count, first = apart[-1] + 1, order[0]
    return (
        f"The response is far out in {counted(count, 'row')} ({y[first]:g} in {case.row(first)}), "
        f"with {share[apart[-1]]:.0%} of its variance, which hides every effect. Correct a wrong "
        'value; for a real one take logs (--log-response), or use the model "single_index".'
    )


def curved(case: Case) -> str | None:
    """The curves that best explain half of the residuals must predict the other half."""
    rows, cluster = case.some_rows, case.design.sample.cluster
    if case.model.curved or case.model.takes_classes or not len(case.rich) or len(rows) < 60:
        return None
    curves = Curves(case)
    half = (np.arange(len(rows)) if cluster is None else cluster[rows]) % 2 == 0
    e, gain, picks = curves.residual, np.zeros(len(rows)), []
    for train in (half, ~half):
        picks.extend(best := curves.best(train))
        basis = curves.values[best].T.astype(float)
        fitted = basis[~train] @ np.linalg.lstsq(basis[train], e[train], rcond=None)[0]
        gain[~train] = fitted * (2 * e[~train] - fitted)
    if gain.mean() < max(2.5 * gain.std() / np.sqrt(len(gain)), 0.02 * e.var()):
        return None
    names = listed(dict.fromkeys(map(case.name, curves.columns(picks))), 3)
    knockoffs = isinstance(case.evidence, KnockoffDraws)
    risk = (
        "can select features that only resemble the curves"
        if knockoffs
        else "can miss curved effects"
    )
    return (
        f"Curves predict the response clearly better than lines on held-out rows ({names}). A "
        f'linear model {risk}. Use the model "additive".'
    )


def lopsided(case: Case) -> str | None:
    """Under valid knockoffs a W is at most as likely to be negative as positive."""
    if not isinstance(case.evidence, KnockoffDraws):
        return None
    W = case.evidence.draws[0]
    signs = W[np.argsort(-np.abs(W), kind="stable")][: np.count_nonzero(W)] < 0
    counts = np.arange(1, len(signs) + 1)
    chances = stats.binom.sf(np.cumsum(signs) - 1, counts, 0.5)
    if chances.min(initial=1) > 0.005:
        return None
    top = chances.argmin() + 1
    return (
        f"Knockoffs beat their features in {signs[:top].sum()} of the {top} largest W, which valid "
        "knockoffs seldom do. They fit these data badly, so features that matter can be missed. "
        "Use conditional tests (rankr discover)."
    )
