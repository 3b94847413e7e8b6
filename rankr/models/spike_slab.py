"""The spike-and-slab model."""

import numpy as np

from rankr._support.arguments import check_count
from rankr._support.types import Array
from rankr.models.linear import Linear
from rankr.models.model import Model
from rankr.models.problem import Problem, Scores
from rankr.solvers.gibbs import side_probabilities


class SpikeSlab(Model):
    """W_j is the masked likelihood ratio, the posterior log odds that x_j and not x̃_j is real.

    The posterior is that of a sparse linear regression, or a probit regression for a two-valued
    response. With ``split=True`` the lasso does the screening.

    Parameters
    ----------
    sweeps : int
        The Gibbs sweeps kept from each chain, after a burn-in a tenth as long.
    chains : int
        The number of independent chains.

    References
    ----------
    Spector and Fithian (2022). Asymptotically optimal knockoff statistics via the masked likelihood
    ratio. arXiv:2212.08766.

    Examples
    --------
    >>> from rankr import RankSelector, SpikeSlab
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> selector = RankSelector(SpikeSlab(sweeps=200), random_state=0)
    >>> found = selector.fit(data.X, data.y).get_support()
    >>> int(found[data.truth].sum())
    6
    """

    name = "spike_slab"
    is_linear = True

    def __init__(self, *, sweeps: int = 500, chains: int = 4) -> None:
        self.sweeps = sweeps
        self.chains = chains

    def check(self) -> None:
        check_count("sweeps", self.sweeps, 10)
        check_count("chains", self.chains, 1)

    def importance(self, problem: Problem) -> Scores:
        return Linear().importance(problem)

    def contrast(self, problem: Problem) -> Scores:
        assert problem.groups is not None
        layout = _layout(problem.X, problem.groups)
        sweeps = int(self.sweeps)
        run = problem.y, problem.binary, sweeps, sweeps // 10
        seeds = np.random.SeedSequence(problem.seed).generate_state(int(self.chains)).tolist()
        odds = sum(side_probabilities(*layout, *run, seed) for seed in seeds)
        first, second = np.log(np.maximum(odds, 1e-300)).T
        return Scores(first - second)


def _layout(X: Array, groups: Array) -> tuple[Array, Array, Array, Array]:
    """Return the sampler's blocks. With even odds, one column of a group acts, or all do."""
    sizes = np.bincount(groups)
    columns = np.empty((len(groups) + sizes[sizes > 1].sum(), 2, len(X)), dtype=np.float32)
    widths, chances, at = [], [], 0
    for members in np.split(np.argsort(groups, kind="stable"), np.cumsum(sizes)[:-1]):
        m = len(members)
        for side in (0, 1):
            block = columns[at : at + m, side] = X.T[members + side * len(groups)]
            if m > 1:  # the prior is the same in any rotation, and this one decouples the columns
                columns[at + m : at + 2 * m, side] = np.linalg.eigh(block @ block.T)[1].T @ block
        widths += [1] * m + [m] * (m > 1)
        chances += [0.5 / m] * m + [0.5] if m > 1 else [1.0]
        at += 2 * m if m > 1 else 1
    first_blocks = np.r_[0, np.cumsum(sizes + (sizes > 1))]
    return columns, np.cumsum([0, *widths]), np.array(chances), first_blocks
