"""Signs that the response, the knockoffs or the chains do not suit the method."""

import numpy as np
from scipy.special import bdtrc

from rankr._support.doubt import Code, Doubt
from rankr._support.wording import counted, listed
from rankr.design.design import CheckedDesign
from rankr.doubts.case import Case
from rankr.doubts.values import code_in
from rankr.evidence import Evidence, KnockoffDraws, Posterior

_MOST_FAR_OUT = 0.05  # of the rows
_TIMES_FURTHER = 3  # from the median than the next value
_SHARE_OF_VARIANCE = 0.6
_LOPSIDED_LEVEL = 0.005


def far_out_response(case: Case) -> Doubt | None:
    y = case.response.values
    if not case.response.family.is_gaussian or case.model.takes_classes or code_in(y) is not None:
        return None
    distance = np.abs(y - np.median(y))
    furthest = np.argsort(-distance)[: max(int(_MOST_FAR_OUT * len(y)), 2) + 1]
    own = distance[furthest[:-1]]
    following = distance[furthest[1:]]
    share = np.cumsum(own**2) / np.sum(distance**2)
    is_last = (own > _TIMES_FURTHER * following) & (following > 0) & (share > _SHARE_OF_VARIANCE)
    if not is_last.any():
        return None
    last = np.flatnonzero(is_last)[-1]
    return Doubt(
        Code.FAR_OUT_RESPONSE,
        f"The response is far out in {counted(last + 1, 'row')} ({y[furthest[0]]:g} in "
        f"{case.row(furthest[0])}), with {share[last]:.0%} of its variance, which hides every "
        "effect. Correct a wrong value; for a real one take logs (--log-response), or use the "
        'model "single_index".',
    )


def lopsided(evidence: Evidence) -> Doubt | None:
    """Doubt knockoffs that often win. If they are valid, W is no likelier to be negative."""
    if not isinstance(evidence, KnockoffDraws):
        return None
    W = evidence.draws[0]
    largest_first = W[np.argsort(-np.abs(W), kind="stable")][: np.count_nonzero(W)]
    negatives = np.cumsum(largest_first < 0)
    p_values = bdtrc(negatives - 1, np.arange(1, len(negatives) + 1), 0.5)
    if p_values.min(initial=1) > _LOPSIDED_LEVEL:
        return None
    worst = p_values.argmin()
    return Doubt(
        Code.LOPSIDED_KNOCKOFFS,
        f"Knockoffs beat their features in {negatives[worst]} of the {worst + 1} largest W, which "
        "valid knockoffs seldom do. They fit these data badly, so features that matter can be "
        "missed. Use conditional tests (rankr discover).",
    )


def unsettled(design: CheckedDesign, evidence: Evidence, level: float) -> Doubt | None:
    if not (isinstance(evidence, Posterior) and (disputed := evidence.disputed(level))):
        return None
    leads = (evidence.groups[each][0] for each in disputed)
    names = listed(design.names[np.argmax(design.units == unit)] for unit in leads)
    return Doubt(
        Code.UNSETTLED_CHAINS,
        f"Independent chains never agreed on {names}, so another seed may give another list. "
        "Several sets of features explain the response about equally well. A lower level keeps "
        "the surer discoveries.",
    )
