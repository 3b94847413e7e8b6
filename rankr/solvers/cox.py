"""Cox's partial likelihood, with strata and entry times (specification, "The working model")."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.row_design import PLAIN, RowDesign, group_maxima
from rankr.solvers.losses import FLAT, LARGEST_ETA, Loss

_TINY = 1e-300
_WIDEST_ETA = 20
_CACHED = 32  # blocks this many times smaller than usual stay in the processor's cache


class RiskSets:
    """The distinct times of events, stratum after stratum.

    Row i is at risk at those from ``first[i]`` up to, and not including, ``stop[i]``.
    """

    def __init__(self, time: Array, event: Array, rows: RowDesign) -> None:
        n = len(time)
        entry = np.full(n, -np.inf) if rows.entry is None else rows.entry
        ranks = np.unique([entry, time], return_inverse=True)[1].reshape(2, n)
        if rows.strata is not None:
            ranks = ranks + 2 * n * rows.strata
        times = np.unique(ranks[1, event > 0])
        self.first, self.stop = np.searchsorted(times, ranks, side="right")
        self.count = len(times)
        # Going back in time, a row joins the risk set at its stop and leaves it at its first.
        leaves = np.flatnonzero(self.first)
        places = np.r_[self.stop, self.first[leaves]], np.r_[np.arange(n), leaves]
        signs = np.r_[np.ones(n), -np.ones(len(leaves))]
        self._changes = sparse.csr_array((signs, places), (self.count + 1, n))[:0:-1]

    def sums(self, terms: Array) -> Array:
        """Over the rows at risk, for each time."""
        flat = terms.reshape(-1, terms.shape[-1])
        sums = np.cumsum(self._changes @ flat.T, axis=0)[::-1]
        return sums.T.reshape(*terms.shape[:-1], self.count)

    def at_stop(self, values: Array) -> Array:
        """The same for the rows whose last time it is."""
        return np.bincount(self.stop, values, self.count + 1)[1:]

    def while_at_risk(self, by_time: Array) -> Array:
        """For each row, the sum over its times at risk."""
        cumulative = np.zeros((*by_time.shape[:-1], self.count + 1))
        np.cumsum(by_time, axis=-1, out=cumulative[..., 1:])
        totals = cumulative.take(self.stop, axis=-1)
        return totals - cumulative.take(self.first, axis=-1) if self.first.any() else totals


class Cox(Loss):
    """With Breslow's rule for tied times. y holds the times."""

    family = "cox"
    has_intercept = False
    has_dispersion = False
    is_diagonal = False

    def __init__(self, y: Array, event: Array, rows: RowDesign = PLAIN) -> None:
        super().__init__(y, rows)
        self.event = event
        self.scale = float(event.mean())
        self._risk_sets = RiskSets(y, event, rows)

    def start(self) -> Array:
        return np.zeros(1)

    def derivatives(self, eta: Array, channel: int = 0) -> tuple[Array, Array]:
        """The first is the martingale residual."""
        risk, _, jumps = self._hazard(eta[0])
        expected = risk * self._risk_sets.while_at_risk(jumps)
        return self.event - expected, expected

    def deviances(self, eta: Array) -> Array:
        """With the hazard that η itself implies, they add up to the partial likelihood's."""
        risk, at_risk, jumps = self._hazard(eta[0])
        mean_risk = at_risk / self._at_risk(self.weights)
        relative = risk / np.r_[1, mean_risk][self._risk_sets.stop]
        expected = risk * self._risk_sets.while_at_risk(jumps)
        return 2 * (expected - xlogy(self.event, relative.clip(FLAT)))

    def centred(self, eta: Array, terms: Array) -> Array:
        """Less their mean in the risk set, averaged over the hazard that the row was exposed to."""
        return self.centring(eta)(terms)

    def centring(self, eta: Array) -> Callable[[Array], Array]:
        risk, at_risk, jumps = self._hazard(eta)
        exposure = self._risk_sets.while_at_risk(jumps).clip(_TINY)
        return partial(self._centred, self.weights * risk, jumps / at_risk, exposure)

    def _centred(self, risk: Array, shares: Array, exposure: Array, terms: Array) -> Array:
        sets, centred = self._risk_sets, np.empty(terms.shape)
        flat, into = (each.reshape(-1, len(risk)) for each in (terms, centred))
        for at in blocks(len(flat), _CACHED * len(risk), least=1):
            into[at] = flat[at] - sets.while_at_risk(sets.sums(flat[at] * risk) * shares) / exposure
        return centred

    def _hazard(self, eta: Array) -> tuple[Array, Array, Array]:
        """Each row's relative risk; and at each time their sum, and the baseline hazard."""
        risk = np.exp(self._bounded(eta + self.offset))
        at_risk = self._at_risk(self.weights * risk)
        return risk, at_risk, self._risk_sets.at_stop(self.weights * self.event) / at_risk

    def _bounded(self, eta: Array) -> Array:
        """Where rows leave the risk set, sums are differences, and need risks of like size."""
        if not self._risk_sets.first.any():
            return eta.clip(-LARGEST_ETA, LARGEST_ETA)
        strata = np.zeros(len(eta), int) if self.rows.strata is None else self.rows.strata
        return (eta - group_maxima(eta, strata)[strata]).clip(-_WIDEST_ETA)

    def _at_risk(self, values: Array) -> Array:
        """Never under the events' own, whatever rounding error the rows that left have caused."""
        sets = self._risk_sets
        return np.maximum(sets.sums(values), sets.at_stop(values * self.event)).clip(_TINY)
