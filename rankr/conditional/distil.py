"""Distillation: the fit again for each node, with its terms replaced by their μ."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import chain
from operator import iadd
from typing import NamedTuple

import numpy as np

from rankr._support.parallel import run_tasks
from rankr._support.threads import blocks, mapped
from rankr._support.types import Array
from rankr.conditional.fit import Fit
from rankr.conditional.probes import Probes
from rankr.conditional.scores import Sums
from rankr.solvers.descent import descend
from rankr.solvers.path import PATH_TOL

_LEAST_POOL = 300
_NODES_A_TASK = 200


class Node(NamedTuple):
    """All that a refit needs to know of one."""

    columns: Array
    terms: Array
    residuals: Array

    @classmethod
    def of(cls, node: int, columns: list[Array], probes: Probes, fit: Fit) -> "Node":
        at = probes.of_node(node)
        return cls(columns[node], fit.terms.matrix.T[probes.term[at]], probes.residuals[at])


Sharpen = Callable[[Node, Array, Array], Array]  # from a node's η and residual to a better one


def distilled_sums(
    fit: Fit,
    refits: "Refits",
    probes: Probes,
    columns: list[Array],
    n_jobs: int | None,
    verbose: bool,
) -> Sums:
    """Each probe against the residual of a fit that never saw its node."""
    e = refits.cleaned(fit.residual, np.arange(0))
    sums = Sums.of(fit.terms.matrix.T, probes.term, probes.residuals, e, fit.noise)
    # The fit stands as it is for a node that has no term in it, and no μ that would enter.
    discount = favour(np.array([len(each) for each in columns]))[probes.node]
    entering = np.abs(sums.m) * discount > fit.solution.penalty * np.sqrt(sums.mm * len(fit.eta))
    used = np.isin(fit.terms.owners[probes.term, 0], fit.terms.owners[fit.coef != 0])
    nodes = np.unique(probes.node[entering | used])

    batches = np.array_split(nodes, max(-(-len(nodes) // _NODES_A_TASK), 1))
    tasks = [[Node.of(node, columns, probes, fit) for node in batch] for batch in batches]
    found = run_tasks(refits.sums, tasks, n_jobs, "Tests", verbose)
    for node, own in zip(nodes, chain.from_iterable(found), strict=True):
        sums.put(probes.of_node(node), own)
    return sums


class Refits:
    """The lasso near a fit: its loss to second order, on the terms that are in it or nearly so.

    For a continuous response the second order is exact.
    """

    def __init__(self, fit: Fit) -> None:
        X, coef, weights = fit.terms.matrix, fit.coef, fit.loss.weights
        nearness = np.where(coef != 0, np.inf, np.abs(weights * fit.residual @ X))
        pool = np.argsort(-nearness, kind="stable")[: max(_LEAST_POOL, 3 * np.count_nonzero(coef))]
        free = X.T[:0] if fit.y.covariates is None else fit.y.covariates.T
        self.loss, self.eta, self.noise, self.level = (
            fit.loss,
            fit.eta,
            fit.noise,
            fit.solution.penalty,
        )
        self.owners, self.coef = (
            fit.terms.owners[pool],
            np.r_[coef[pool], fit.solution.coef[len(coef) :]],
        )
        self.penalties = np.r_[np.full(len(pool), self.level), np.zeros(len(free))]
        self.weights = weights * fit.curvature
        self.pool = np.empty((len(self.coef), len(X)))
        np.take(X.T, pool, axis=0, out=self.pool[: len(pool)], mode="clip")
        self.pool[len(pool) :] = free
        self._centre(self.pool)
        runs, roots = blocks(len(X), len(self.pool)), np.sqrt(self.weights)
        self.gram = reduce(iadd, mapped(lambda at: _square(self.pool[:, at] * roots[at]), runs))
        self.target = self.weights * (self.coef @ self.pool) + weights * fit.residual
        self.linear = self.pool @ self.target
        is_line = np.arange(len(coef)) < fit.terms.n_lines
        strong = np.flatnonzero(~is_line & (np.abs(coef) * self.weights.sum() > 4 * self.level))
        self.bends, self.bend_owners = X.T[strong], fit.terms.owners[strong]

    def cleaned(self, e: Array, columns: Array) -> Array:
        """Without what the penalty left of the strong curves and products of the other columns.

        r is nearly orthogonal to their lines, but not to these.
        """
        bends = self.bends[~_holds(self.bend_owners, columns)]
        weighted = bends * self.loss.weights
        e = (
            e
            - np.linalg.solve(weighted @ bends.T + 1e-9 * np.eye(len(bends)), weighted @ e) @ bends
        )
        return e - self.loss.weights @ e

    def sums(self, nodes: list[Node], sharpen: Sharpen | None = None) -> list[Sums]:
        found = []
        for node, (eta, coef) in zip(nodes, self.each_without(nodes), strict=True):
            e = self.loss.derivatives(eta[None])[0]
            e = self.cleaned(sharpen(node, eta, e) if sharpen else e, node.columns)
            sums = Sums.of(node.terms, np.arange(len(node.terms)), node.residuals, e, self.noise)
            # What μ took in the fit is evidence of the effect's sign too.
            found.append(sums._replace(m=sums.m + coef * sums.mm * self.weights.sum()))
        return found

    def each_without(self, nodes: list[Node]) -> Iterator[tuple[Array, Array]]:
        """η with each node's columns replaced by its μ, and the coefficients of μ."""
        P, room = len(self.coef), np.pad(self.gram, (0, max([0, *(len(n.terms) for n in nodes)])))
        for at in blocks(len(nodes), 16 * len(self.eta), least=32):  # each reads the pool twice
            sizes = [len(node.terms) for node in nodes[at]]
            mu = np.concatenate([node.terms - node.residuals for node in nodes[at]])
            scale = np.repeat([favour(len(node.columns)) for node in nodes[at]], sizes)
            scale /= np.sqrt(np.mean(mu**2, axis=1)).clip(1e-6)
            mu *= scale[:, None]
            self._centre(mu)
            parts = mu, (mu * self.weights) @ self.pool.T, scale
            mus, crossed, scales = (np.split(each, np.cumsum(sizes)[:-1]) for each in parts)
            coefs = list(map(partial(self._refit, room), nodes[at], mus, crossed))
            changes = (np.array([coef[:P] for coef in coefs]) - self.coef) @ self.pool
            for coef, change, mu, scale in zip(coefs, changes, mus, scales, strict=True):
                yield self.eta + change + coef[P:] @ mu, coef[P:] * scale

    def _refit(self, room: Array, node: Node, mu: Array, crossed: Array) -> Array:
        """``room`` is a square array that starts with the Gram matrix, and is left so."""
        P, size = len(self.coef), len(self.coef) + len(mu)
        room[P:size, :P], room[:P, P:size] = crossed, crossed.T
        room[P:size, P:size] = (mu * self.weights) @ mu.T
        own = np.flatnonzero(_holds(self.owners, node.columns))
        coef = np.concatenate([self.coef, np.zeros(len(mu))])
        coef[own] = room[own, own] = 0  # a term of no variance never enters
        linear = np.concatenate([self.linear, mu @ self.target])
        penalties = np.concatenate([self.penalties, np.full(len(mu), self.level)])
        descend(room, linear, coef, penalties, PATH_TOL * self.loss.scale)
        room[own, own] = self.gram[own, own]
        return coef

    def _centre(self, rows: Array) -> None:
        rows -= (rows @ self.weights / self.weights.sum())[:, None]


def _square(rows: Array) -> Array:
    return rows @ rows.T


def _holds(owners: Array, columns: Array) -> Array:
    """A mask of the terms that are made of any of these columns."""
    return (owners.T[:, :, None] == columns).any(axis=(0, 2))


def favour(size: Array | int) -> Array:
    """The penalty on a node's μ is divided by this. Many of them at a discount would overfit."""
    return 1 / (1 - 0.5 / np.sqrt(size))
