"""Groups of units that stand in for each other in the draws (specification, "Candidates")."""

from typing import NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.posterior.chains import Draws

LARGEST_GROUP = 50
LEAST_CHANCE = 0.5  # of a candidate
LEAST_LEAD = 0.02  # the probability from which a unit starts a group of its own
LEAST_CORRELATION = 0.5  # of each member with that unit
_SURE = 0.999
_MOST_DRAWS = 4000  # that order a group's members. All of them give its chance


class Candidate(NamedTuple):
    units: tuple[int, ...]  # in increasing order
    chance: float  # that at least one is in
    error: float  # of that chance, between the chains


def candidates(draws: Draws, design: Design, has_groups: bool) -> list[Candidate]:
    """Nested groups around each lead. Without ``has_groups``, the single units alone."""
    n_draws = draws.table.shape[0]
    probabilities = np.diff(draws.table.indptr) / n_draws
    drawn = np.flatnonzero(probabilities)
    columns = np.unique(design.unit, return_index=True)[1]
    X = design.all_rows.X
    leads = np.flatnonzero(probabilities >= LEAST_LEAD)
    correlations = np.abs(X.T[columns[leads]] @ X.T[columns[drawn]].T) / len(X)
    thinned = draws.table.tocsr()[:: -(-n_draws // _MOST_DRAWS)].tocsc()

    found = {}
    for lead, correlation in zip(leads, correlations, strict=True):
        near = drawn[(correlation >= LEAST_CORRELATION) & (drawn != lead) & has_groups]
        if probabilities[lead] + probabilities[near].sum() <= LEAST_CHANCE:
            continue
        order = [lead, *near[_substitutes(thinned[:, [lead]], thinned[:, near].T)]]
        is_in = np.zeros(n_draws, bool)
        for size, unit in enumerate(order, 1):
            is_in[draws.rows_of(unit)] = True
            if np.count_nonzero(is_in) > LEAST_CHANCE * n_draws:
                units = tuple(sorted(map(int, order[:size])))
                if units not in found:
                    found[units] = Candidate(units, *draws.chances(is_in))
    return _undominated(list(found.values()))


def _substitutes(lead: Array, others: Array) -> list[int]:
    """In turn, the row of ``others`` whose covariance with the group's being out is largest."""
    is_out = 1.0 - lead.toarray()[:, 0]
    others = others.astype(float)
    totals = others.sum(axis=1)
    order: list[int] = []
    while len(order) < min(LARGEST_GROUP - 1, len(totals)) and is_out.mean() > 1 - _SURE:
        covariances = others @ is_out - totals * is_out.mean()
        best = int(covariances.argmax())
        if covariances[best] <= 0:
            break
        order.append(best)
        is_out[others.indices[others.indptr[best] : others.indptr[best + 1]]] = 0
    return order


def _undominated(found: list[Candidate]) -> list[Candidate]:
    """Less those that hold a smaller one that is as sure."""
    sure = {each.units[0] for each in found if len(each.units) == 1 and each.chance > _SURE}
    return [each for each in found if len(each.units) == 1 or sure.isdisjoint(each.units)]
