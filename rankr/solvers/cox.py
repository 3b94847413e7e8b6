"""Compute Cox's partial likelihood (specification, "The working model")."""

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
_WIDEST_ETA = 20  # with strata or entry times, a wider range would lose risk sets' sums to rounding
_CACHED = 32  # blocks this many times smaller than usual stay in the processor's cache


class RiskSets:
    """The risk sets are indexed by the distinct event times, stratum after stratum.

    Row i is at risk at the times from ``first[i]`` up to, and not including, ``stop[i]``.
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
        indices = np.r_[self.stop, self.first[leaves]], np.r_[np.arange(n), leaves]
        signs = np.r_[np.ones(n), -np.ones(len(leaves))]
        self._changes = sparse.csr_array((signs, indices), (self.count + 1, n))[:0:-1]

    def sums(self, terms: Array) -> Array:
        """Sum each term over the rows at risk at each event time."""
        flat = terms.reshape(-1, terms.shape[-1])
        sums = np.cumsum(self._changes @ flat.T, axis=0)[::-1]
        return sums.T.reshape(*terms.shape[:-1], self.count)

    def at_stop(self, values: Array) -> Array:
        """Sum the values, at each event time, over the rows whose last time at risk it is."""
        return np.bincount(self.stop, values, self.count + 1)[1:]

    def while_at_risk(self, by_time: Array) -> Array:
        """Sum the values, for each row, over the event times at which it is at risk."""
        cumulative = np.zeros((*by_time.shape[:-1], self.count + 1))
        np.cumsum(by_time, axis=-1, out=cumulative[..., 1:])
        totals = cumulative.take(self.stop, axis=-1)
        return totals - cumulative.take(self.first, axis=-1) if self.first.any() else totals


class EfronRiskSets(RiskSets):
    """Each event has a risk set of its own, in which the rows that it is tied with count less.

    In the l-th set of d tied events, counted from 0, each of those rows has the weight 1 − l/d.
    """

    def __init__(self, time: Array, event: Array, rows: RowDesign) -> None:
        super().__init__(time, event, rows)
        has_event = np.flatnonzero(event)
        own_time = self.stop[has_event] - 1
        self._n_tied = np.bincount(own_time)
        self._time = np.sort(own_time)
        position = np.arange(len(own_time)) - np.searchsorted(self._time, self._time)
        self._gone = position / self._n_tied[self._time]
        self._firsts = np.cumsum(self._n_tied) - self._n_tied
        self._rows = has_event[np.argsort(own_time, kind="stable")]  # one for each risk set

    def sums(self, terms: Array) -> Array:
        tied = self._by_time(terms[..., self._rows])
        return super().sums(terms)[..., self._time] - self._gone * tied[..., self._time]

    def at_stop(self, values: Array) -> Array:
        """Share the sum at each event time evenly among its risk sets."""
        return (super().at_stop(values) / self._n_tied)[self._time]

    def while_at_risk(self, by_set: Array) -> Array:
        totals = super().while_at_risk(self._by_time(by_set))
        totals[..., self._rows] -= self._by_time(by_set * self._gone)[..., self._time]
        return totals

    def mean_over_ties(self, by_set: Array) -> Array:
        """Return for each event the mean over the risk sets of its time, and 0 for other rows."""
        means = np.zeros(len(self.stop))
        means[self._rows] = (self._by_time(by_set) / self._n_tied)[self._time]
        return means

    def _by_time(self, by_set: Array) -> Array:
        return np.add.reduceat(by_set, self._firsts, axis=-1)


class Cox(Loss):
    """This loss allows strata and entry times, and uses Breslow's rule for ties. y is the time."""

    family = "cox"
    has_intercept = False
    has_dispersion = False
    is_diagonal = False
    ties = "breslow"  # as R's coxph names the rule
    _sets_of: type[RiskSets] = RiskSets

    def __init__(self, y: Array, event: Array, rows: RowDesign = PLAIN) -> None:
        super().__init__(y, rows)
        self.event = event
        self.scale = float(event.mean())
        self.risk_sets = self._sets_of(y, event, rows)

    def derivatives(self, eta: Array) -> tuple[Array, Array]:
        """Return each row's martingale residual and its expected number of events."""
        risk, _, jumps = self.hazard(eta[0])
        expected = risk * self.risk_sets.while_at_risk(jumps)
        return self.event - expected, expected

    def deviances(self, eta: Array) -> Array:
        """Return each row's share of the partial deviance, with the baseline hazard at η."""
        risk, at_risk, jumps = self.hazard(eta[0])
        mean_risk = at_risk / self._at_risk(self.weights)
        relative = risk / np.r_[1, mean_risk][self.risk_sets.stop]
        expected = risk * self.risk_sets.while_at_risk(jumps)
        return 2 * (expected - xlogy(self.event, relative.clip(FLAT)))

    def centring(self, eta: Array) -> Callable[[Array], Array]:
        risk, at_risk, jumps = self.hazard(eta)
        exposure = self.risk_sets.while_at_risk(jumps).clip(_TINY)
        return partial(self._centred, self.weights * risk, jumps / at_risk, exposure)

    def _centred(self, risk: Array, shares: Array, exposure: Array, terms: Array) -> Array:
        """Subtract each term's risk-set mean, averaged over the hazard that the row met."""
        sets, centred = self.risk_sets, np.empty(terms.shape)
        flat, into = (each.reshape(-1, len(risk)) for each in (terms, centred))
        for at in blocks(len(flat), _CACHED * len(risk), least=1):
            means = sets.while_at_risk(sets.sums(flat[at] * risk) * shares)
            means /= exposure
            np.subtract(flat[at], means, out=into[at])
        return centred

    def hazard(self, eta: Array) -> tuple[Array, Array, Array]:
        """Return the relative risks, their sum in each risk set, and the hazard's increments."""
        risk = np.exp(self._bounded(eta + self.offset))
        at_risk = self._at_risk(self.weights * risk)
        return risk, at_risk, self.risk_sets.at_stop(self.weights * self.event) / at_risk

    def _bounded(self, eta: Array) -> Array:
        """Clip η. If rows leave the risk set, sums are differences and need similar risks."""
        if not self.risk_sets.first.any():
            return eta.clip(-LARGEST_ETA, LARGEST_ETA)
        strata = np.zeros(len(eta), int) if self.rows.strata is None else self.rows.strata
        return (eta - group_maxima(eta, strata)[strata]).clip(-_WIDEST_ETA)

    def _at_risk(self, values: Array) -> Array:
        """Sum over each risk set. Rounding error cannot take a sum below that of its events."""
        sets = self.risk_sets
        return np.maximum(sets.sums(values), sets.at_stop(values * self.event)).clip(_TINY)


class Efron(Cox):
    """This is the same loss with Efron's rule for ties, which is the default of R's coxph."""

    ties = "efron"
    _sets_of = EfronRiskSets

    def deviances(self, eta: Array) -> Array:
        """Return each row's share of the partial deviance. Tied events share their risk sets."""
        risk, at_risk, _ = self.hazard(eta[0])
        sets = self.risk_sets
        assert isinstance(sets, EfronRiskSets)
        return 2 * self.event * (sets.mean_over_ties(np.log(at_risk)) - np.log(risk))
