"""Independent chains, run until they agree (specification, "When to stop")."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import sparse

from rankr._support.parallel import Workers
from rankr._support.progress import progress
from rankr._support.seed import Stream, derived_seed
from rankr._support.types import Array
from rankr.solvers.sparse_regression import Gram, Noise, Prior, State, Terms, sample

CHAINS = 4
FIRST_SWEEPS = 256  # so that a chain's kept draws fill whole words of 64 bits
WARM_UP = 1 / 4  # of the sweeps so far, which are left out


class Target(NamedTuple):
    """A target is one regression to be sampled. ``unit`` is that of each of its features."""

    terms: Terms
    y: Array
    prior: Prior
    noise: Noise
    unit: Array


@dataclass(frozen=True)
class Draws:
    """The table has a row for each kept sweep, chain after chain, that marks the included units."""

    table: sparse.csr_array

    def probabilities(self) -> tuple[Array, Array]:
        """Return each unit's probability of being included, and its standard error."""
        n_draws, n_units = self.table.shape
        ends = self.table.indptr[n_draws // CHAINS :: n_draws // CHAINS][:-1]
        by_chain = np.split(self.table.indices, ends)
        counts = [np.bincount(each, minlength=n_units) for each in by_chain]
        return mean_and_error(np.array(counts) * CHAINS / n_draws)

    def bits(self, units: Array) -> Array:
        """Return a row for each of these units, with a bit for each draw."""
        draw, unit = self.table[:, units].nonzero()
        bits = np.zeros((len(units), self.table.shape[0] // 64), np.uint64)
        np.add.at(bits, (unit, draw // 64), np.uint64(1) << (draw % 64).astype(np.uint64))
        return bits


def mean_and_error(by_chain: Array) -> tuple[Array, Array]:
    return by_chain.mean(axis=0).clip(max=1), by_chain.std(axis=0, ddof=1) / np.sqrt(CHAINS)


class Chains:
    """The chains run side by side. With several regressions, a unit is included if any has it."""

    def __init__(
        self, targets: Sequence[Target], n_units: int, seed: int, workers: Workers
    ) -> None:
        self._targets = targets
        self._n_units = n_units
        self._seed = seed
        self._workers = workers
        self._states = [[_start(each) for each in targets] for _ in range(CHAINS)]
        # A row of the Gram matrix is the same whoever computes it, so chains in turn share them.
        self._grams = [[Gram.empty(each.terms) for each in targets]] * CHAINS
        if workers.n_jobs not in (None, 1):
            self._grams = [[Gram.empty(each.terms) for each in targets] for _ in range(CHAINS)]
        self._parts: list[list[sparse.csr_array]] = [[] for _ in range(CHAINS)]
        self.sweeps = 0

    def doubled(self) -> Draws:
        """Run each chain for as long again."""
        more = self.sweeps or FIRST_SWEEPS
        threads = Parallel(self._workers.n_jobs or 1, require="sharedmem", return_as="generator")
        runs = threads(delayed(self._advanced)(chain, more) for chain in range(CHAINS))
        label = f"Chains, to {self.sweeps + more:,} sweeps"
        shown = progress(runs, CHAINS, label, self._workers.verbose)
        for parts, part in zip(self._parts, list(shown), strict=True):
            parts.append(part)
        self.sweeps += more
        kept = [sparse.vstack(parts, "csr")[int(WARM_UP * self.sweeps) :] for parts in self._parts]
        return Draws(sparse.vstack(kept, "csr"))

    def _advanced(self, chain: int, sweeps: int) -> sparse.csr_array:
        table = sparse.csr_array((sweeps, self._n_units), dtype=bool)
        own = zip(self._targets, self._states[chain], self._grams[chain], strict=True)
        for index, (target, state, gram) in enumerate(own):
            seed = derived_seed(self._seed, Stream.CHAINS, chain, index, self.sweeps)
            features, counts = sample(*target[:4], state, gram, sweeps, seed)
            cells = np.repeat(np.arange(sweeps), counts), target.unit[features]
            table = table + sparse.csr_array((np.ones(len(features), bool), cells), table.shape)
        return table


def _start(target: Target) -> State:
    """Return a state with no feature included, and the parameters near their prior means."""
    prior = target.prior
    means = [a / (a + b) for a, b in (prior.feature, prior.linear, prior.curve)]  # of Beta(a, b)
    return State.empty(target.terms, (*means, prior.slab[1] / prior.slab[0], 1.0))
