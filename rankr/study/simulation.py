"""Simulated data whose true features are known, and the score of a selection on them."""

import math
import numbers
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, signal

from rankr._support.arguments import check_choice, check_count
from rankr._support.seed import resolve_seed
from rankr._support.types import Array
from rankr.errors import InputError

# The paper's number of signals and their amplitude, for each model.
_DEFAULTS = {
    "linear": (30, 1.5),
    "partially_linear": (30, 1.5),
    "single_index": (10, 1.5),
    "additive": (10, 10.0),
}


class Sample(NamedTuple):
    """One data set of a ``Simulation``.

    Attributes
    ----------
    X, y : array
    u : array or None
        Only the partially linear model has it.
    truth : array of shape (p,)
        Marks the columns of X that matter.

    Examples
    --------
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> data.X.shape, int(data.truth.sum())
    ((200, 20), 6)
    """

    X: Array
    y: Array
    u: Array | None
    truth: Array


class Score(NamedTuple):
    """What ``score`` returns.

    Attributes
    ----------
    fdp : float
        The false share of a selection; 0 if it is empty.
    power : float
        The share of the truth that it found.

    Examples
    --------
    >>> from rankr.study import Score
    >>> Score(fdp=0.1, power=0.9).power
    0.9
    """

    fdp: float
    power: float


@dataclass(frozen=True)
class Simulation:
    """A design of the paper's Section 4. The defaults are the paper's.

    Parameters
    ----------
    model : {"linear", "partially_linear", "single_index", "additive"}
        The mean of y is Xβ, Xβ + sin(2πu), (Xβ)³/2, or a sum of cubic polynomials.
    n, p : int
        The numbers of rows and columns.
    rho : float
        The rows of X are Gaussian, with covariance ``rho ** abs(j − k)``.
    signals : int or None
        How many columns matter: by default 30, or 10 in the single-index and additive models.
    amplitude : float or None
        Each non-zero β_j is ± this, by default 1.5. In the additive model it is the standard
        deviation, by default 10, of the coefficients of orthogonal polynomials of unit norm.
    noise : float
        The standard deviation of the Gaussian errors.

    References
    ----------
    Fan, Demirkaya, Li and Lv (2020). RANK: large-scale inference with graphical nonlinear
    knockoffs. JASA 115, 362-379.

    Examples
    --------
    >>> from rankr.study import Simulation
    >>> Simulation("additive", n=100, p=50).sample(0).X.shape
    (100, 50)
    """

    model: str = "linear"
    _: KW_ONLY
    n: int = 400
    p: int = 200
    rho: float = 0.0
    signals: int | None = None
    amplitude: float | None = None
    noise: float = 1.0

    def __post_init__(self) -> None:
        check_choice("model", self.model, _DEFAULTS)
        signals, amplitude = _DEFAULTS[self.model]
        signals = signals if self.signals is None else self.signals
        amplitude = amplitude if self.amplitude is None else self.amplitude
        # Plain numbers, so that equal designs have equal seeds and can be saved.
        own = {
            "n": check_count("n", self.n, 4),
            "p": check_count("p", self.p, 1),
            "signals": check_count("signals", signals, 0),
            "rho": _between("rho", self.rho, -1, 1),
            "amplitude": _between("amplitude", amplitude, 0, math.inf),
            "noise": _between("noise", self.noise, 0, math.inf),
        }
        if own["signals"] > own["p"]:
            raise InputError(f"{own['signals']} signals do not fit in p={self.p}. Lower signals.")
        for name, value in own.items():
            object.__setattr__(self, name, value)

    @property
    def precision(self) -> Array:
        """Return the true Ω of X, for exact knockoffs."""
        return np.linalg.inv(linalg.toeplitz(self.rho ** np.arange(self.p)))

    def sample(self, random_state: int | np.random.Generator | None = None) -> Sample:
        """Draw a data set with new rows, new positions for the signals, and new coefficients."""
        assert self.signals is not None and self.amplitude is not None
        rng = np.random.default_rng(resolve_seed(random_state))
        shocks = rng.standard_normal((self.n, self.p))
        shocks[:, 1:] *= math.sqrt(1 - self.rho**2)
        X = signal.lfilter([1], [1, -self.rho], shocks)
        truth = rng.permutation(self.p) < self.signals

        u, y = None, np.zeros(self.n)
        if self.model == "additive":
            for x in X.T[truth]:
                y += _cubic_basis(x) @ rng.normal(0, self.amplitude, 3)
        else:
            y = X[:, truth] @ rng.choice([-self.amplitude, self.amplitude], self.signals)
        if self.model == "partially_linear":
            u = rng.random(self.n)
            y += np.sin(2 * np.pi * u)
        if self.model == "single_index":
            y = y**3 / 2
        return Sample(X, y + rng.normal(0, self.noise, self.n), u, truth)


def score(support: ArrayLike, truth: ArrayLike) -> Score:
    """Compare two masks over the features. The power is NaN if no feature matters.

    Parameters
    ----------
    support : array of shape (p,)
        Marks the features that were selected.
    truth : array of shape (p,)
        Marks those that matter.

    Returns
    -------
    Score

    Examples
    --------
    >>> from rankr.study import score
    >>> found = score([True, True, False, False], [True, False, True, False])
    >>> float(found.fdp), float(found.power)
    (0.5, 0.5)
    """
    support, truth = np.asarray(support), np.asarray(truth)
    if support.dtype != bool or truth.dtype != bool or support.shape != truth.shape:
        raise InputError("score takes two boolean masks of one length, as get_support() gives.")
    found, false, signals = (int(mask.sum()) for mask in (support & truth, support & ~truth, truth))
    return Score(false / max(1, found + false), found / signals if signals else math.nan)


def _between(name: str, value: object, low: float, high: float) -> float:
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        span = f"above {low}" if math.isinf(high) else f"between {low} and {high}"
        raise InputError(f"{name} must be a number {span}; got {value!r}.")
    return float(value) + 0.0


def _cubic_basis(x: Array) -> Array:
    """Return the centred, orthonormal polynomials of degrees 1 to 3 in x."""
    Q, R = np.linalg.qr(np.vander(x, 4, increasing=True))
    return (Q * np.sign(R.diagonal()))[:, 1:]
