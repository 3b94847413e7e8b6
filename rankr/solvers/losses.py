"""The negative log-likelihood of each family, as a function of the linear predictor η.

η has a row for each of the loss's *channels*: one, but for the multinomial loss one a class.
"""

from copy import copy
from typing import TypeVar

import numpy as np
from scipy.special import expit, logit, xlogy

from rankr._support.types import Array

L = TypeVar("L", bound="Loss")
_FLAT = 1e-5  # the least curvature, and the least probability that a held-out row is given


class Loss:
    """Half the squared error. The rows' weights sum to 1."""

    family = "gaussian"
    channels = 1
    has_intercept = True
    is_diagonal = True  # whether ``derivatives`` gives the whole Hessian
    has_own_parameters = False  # which ``tune`` improves

    def __init__(self, y: Array, weights: Array | None = None) -> None:
        self.y, self.scale = y, float(y.var())
        self.weights = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()

    def on(self: L, rows: Array) -> L:
        """The loss of the rows in a mask; the others get no weight."""
        other = copy(self)
        other.weights = self.weights * rows / (self.weights @ rows)
        return other

    def start(self) -> Array:
        """Each channel's best η with no features."""
        return np.array([self.weights @ self.y])

    def derivatives(self, eta: Array, channel: int = 0) -> tuple[Array, Array]:
        """Minus the first derivative in each row's η, and the second, before the weights."""
        return self.y - eta[0], np.ones(len(self.y))

    def deviances(self, eta: Array) -> Array:
        return (self.y - eta[0]) ** 2

    def centred(self, eta: Array, terms: Array) -> Array:
        """What the Hessian does to terms, before it multiplies each row by its curvature."""
        return terms

    def tune(self, eta: Array) -> None:
        """Improve any parameters that are not part of η."""


class Logistic(Loss):
    family = "binomial"

    def start(self) -> Array:
        return logit(super().start().clip(_FLAT, 1 - _FLAT))

    def derivatives(self, eta: Array, channel: int = 0) -> tuple[Array, Array]:
        p = expit(eta[0])
        return self.y - p, np.maximum(p * (1 - p), _FLAT)

    def deviances(self, eta: Array) -> Array:
        # Capped, as in glmnet, so that one confident mistake cannot decide the penalty.
        return 2 * np.minimum(np.logaddexp(0, (1 - 2 * self.y) * eta[0]), -np.log(_FLAT))


class Counts(Loss):
    """Poisson, or negative binomial with variance μ + ``dispersion``·μ²."""

    family = "poisson"

    def __init__(self, y: Array, weights: Array | None = None, dispersion: float = 0) -> None:
        super().__init__(y, weights)
        self.dispersion = dispersion
        self.scale = float(y.mean() / (1 + dispersion * y.mean()))

    @staticmethod
    def mean(eta: Array) -> Array:
        return np.exp(eta.clip(-50, 50))

    def start(self) -> Array:
        return np.log(super().start().clip(_FLAT))

    def derivatives(self, eta: Array, channel: int = 0) -> tuple[Array, Array]:
        mean = self.mean(eta[0])
        damping = 1 / (1 + self.dispersion * mean)
        curvature = mean * (1 + self.dispersion * self.y) * damping**2
        return (self.y - mean) * damping, np.maximum(curvature, _FLAT)

    def deviances(self, eta: Array) -> Array:
        y, mean, a = self.y, self.mean(eta[0]), self.dispersion
        rest = (y + 1 / a) * (np.log1p(a * y) - np.log1p(a * mean)) if a else y - mean
        return 2 * (xlogy(y, y / mean) - rest)


class Multinomial(Loss):
    family = "multinomial"
    is_diagonal = False

    def __init__(self, y: Array, weights: Array | None = None) -> None:
        super().__init__(y, weights)
        self.channels, self.scale = int(y.max()) + 1, 0.25
        self.member = y == np.arange(self.channels)[:, None]

    def start(self) -> Array:
        return np.log((self.member @ self.weights).clip(_FLAT))

    def derivatives(self, eta: Array, channel: int = 0) -> tuple[Array, Array]:
        p = 1 / np.exp(np.minimum(eta - eta[channel], 50)).sum(axis=0)
        return self.member[channel] - p, np.maximum(p * (1 - p), _FLAT)

    def deviances(self, eta: Array) -> Array:
        own = (eta * self.member).sum(axis=0)
        return 2 * np.minimum(np.logaddexp.reduce(eta, axis=0) - own, -np.log(_FLAT))


class Ordinal(Loss):
    """Proportional odds: P(y > k) = expit(η − cut_k), where the cuts sum to 0."""

    family = "ordinal"
    is_diagonal = False
    has_own_parameters = True

    def __init__(self, y: Array, weights: Array | None = None) -> None:
        super().__init__(y, weights)
        self.level, self.scale = y.astype(int), 0.25
        cuts = logit(np.cumsum(np.bincount(self.level, self.weights))[:-1])
        self.shift, self.cuts = -cuts.mean(), cuts - cuts.mean()

    def start(self) -> Array:
        return np.array([self.shift])

    def derivatives(self, eta: Array, channel: int = 0) -> tuple[Array, Array]:
        below, upto = self._chances(eta)
        return below + upto - 1, np.maximum(below * (1 - below) + upto * (1 - upto), _FLAT)

    def deviances(self, eta: Array) -> Array:
        below, upto = self._chances(eta)
        return -2 * np.log(np.maximum(upto - below, _FLAT))

    def tune(self, eta: Array) -> None:
        """A Newton step for the cuts, shortened so that they stay in order."""
        (below, upto), m = self._chances(eta), len(self.cuts)
        a, b = (F * (1 - F) / np.maximum(upto - below, 1e-12) for F in (below, upto))

        def by_level(values: Array) -> Array:
            return np.bincount(self.level, self.weights * values, m + 1)

        gradient = by_level(b)[:-1] - by_level(a)[1:]
        diagonal = by_level(b * (b + 2 * upto - 1))[:-1] + by_level(a * (a - 2 * below + 1))[1:]
        beside = np.diag(by_level(a * b)[1:-1], 1)
        hessian = np.diag(diagonal + 1e-9) - beside - beside.T
        step, along = np.linalg.solve(hessian, np.c_[gradient, np.ones(m)]).T
        step -= along * step.sum() / along.sum()
        closing = np.r_[-np.diff(step) / np.diff(self.cuts).clip(1e-12), np.abs(step) / 4]
        self.cuts = self.cuts + step / max(1, 2 * closing.max())

    def _chances(self, eta: Array) -> tuple[Array, Array]:
        """Of a level under the row's own, and of one up to it."""
        cuts = np.concatenate([[-np.inf], self.cuts, [np.inf]])
        return expit(cuts[self.level] - eta[0]), expit(cuts[self.level + 1] - eta[0])


class Cox(Loss):
    """The partial likelihood, with Breslow's rule for tied times. y holds the times."""

    family = "cox"
    has_intercept = False
    is_diagonal = False

    def __init__(self, y: Array, event: Array, weights: Array | None = None) -> None:
        super().__init__(y, weights)
        self.event, self.scale = event, float(event.mean())
        self.moment = np.unique(y, return_inverse=True)[1]

    def start(self) -> Array:
        return np.zeros(1)

    def derivatives(self, eta: Array, channel: int = 0) -> tuple[Array, Array]:
        """The first is the martingale residual."""
        risk, jumps = self._hazard(eta)
        expected = risk * np.cumsum(jumps)[self.moment]
        return self.event - expected, expected

    def deviances(self, eta: Array) -> Array:
        risk, jumps = self._hazard(eta)
        # With the hazard that η itself implies, the rows' terms add up to the partial likelihood.
        relative = risk * jumps[self.moment] / self._hazard(0 * eta)[1][self.moment].clip(1e-300)
        expected = risk * np.cumsum(jumps)[self.moment]
        return 2 * (expected - xlogy(self.event, relative.clip(_FLAT)))

    def centred(self, eta: Array, terms: Array) -> Array:
        """Less their mean in the risk set, averaged over the hazard that the row was exposed to."""
        risk, jumps = self._hazard(eta[None])
        times = np.flatnonzero(jumps)
        latest_first = np.argsort(-self.moment, kind="stable")
        ends = np.searchsorted(-self.moment[latest_first], -times, side="right") - 1
        shares = (self.weights * risk)[latest_first]
        sums = np.cumsum(terms[..., latest_first] * shares, axis=-1)[..., ends]
        means = sums / np.cumsum(shares)[ends]
        averages = np.cumsum(means * jumps[times], axis=-1) / np.cumsum(jumps[times])
        return (
            terms - averages[..., (np.searchsorted(times, self.moment, side="right") - 1).clip(0)]
        )

    def _hazard(self, eta: Array) -> tuple[Array, Array]:
        """Each row's relative risk, and the baseline hazard at each distinct time."""
        risk = np.exp(eta[0].clip(-50, 50))
        at_risk = np.cumsum(np.bincount(self.moment, self.weights * risk)[::-1])[::-1]
        return risk, np.bincount(self.moment, self.weights * self.event) / at_risk.clip(1e-300)
