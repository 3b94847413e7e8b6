"""The spike-and-slab model."""

import numpy as np

from rankr.models.base import Model, Problem, Scores
from rankr.models.linear import Linear
from rankr.solvers.gibbs import side_probabilities


class SpikeSlab(Model):
    """The masked likelihood ratio: the posterior log-odds that x_j, not x̃_j, is the real one.

    The posterior is that of a sparse linear regression, or a probit regression for a two-valued
    response. With ``split=True`` the lasso does the screening.

    Parameters
    ----------
    sweeps : int
        The Gibbs sweeps kept from each chain, after a burn-in a tenth as long.
    chains : int
        The number of independent chains.
    """

    name = "spike_slab"

    def __init__(self, *, sweeps: int = 500, chains: int = 4) -> None:
        self.sweeps = sweeps
        self.chains = chains

    def check(self) -> None:
        self._require_count("sweeps", 10)
        self._require_count("chains", 1)

    def importance(self, problem: Problem) -> Scores:
        return Linear().importance(problem)

    def contrast(self, problem: Problem) -> Scores:
        assert problem.groups is not None
        n, p = len(problem.X), len(problem.groups)
        order = np.argsort(problem.groups, kind="stable")
        starts = np.r_[0, np.cumsum(np.bincount(problem.groups))]
        columns = np.empty((p, 2, n), dtype=np.float32)
        for side in (0, 1):
            columns[:, side] = problem.X.T[order + side * p]
        for group in np.flatnonzero(np.diff(starts) > 1):
            for block in columns[starts[group] : starts[group + 1]].swapaxes(0, 1):
                # The prior is the same in any rotation, and this one decouples the coefficients.
                block[:] = np.linalg.eigh(block @ block.T)[1].T @ block
        odds = sum(
            side_probabilities(
                columns, starts, problem.y, problem.binary, self.sweeps, self.sweeps // 10, seed
            )
            for seed in np.random.SeedSequence(problem.seed).generate_state(self.chains).tolist()
        )
        first, second = np.log(np.maximum(odds, 1e-300)).T
        return Scores(first - second)
