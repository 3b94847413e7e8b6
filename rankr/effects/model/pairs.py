"""Test the pairs among the discoveries and the covariates (specification, "Pairs")."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.effects.model.additive import Additive
from rankr.effects.model.records import Pair, products
from rankr.effects.model.terms import PAIR_KNOTS, pair
from rankr.threshold import bh_q_values

MOST_TESTED = 100  # pairs; of more, those whose products go most with the residuals
MOST_PAIRS = 12  # that join the model
ROWS_A_PAIR = 25
_TESTED_CELLS = 300_000  # rows times pairs, beyond which fewer are tested
_LEAST_TESTED = 10
_MOST_LEVELS = 10  # of a factor that is part of a pair
_TESTED_FUNCTIONS = 3  # of each spline
_PROMISING = 0.05  # a pair with a larger p-value is not tested again when another joins

Key = tuple[int, int]


def select_pairs(model: Additive, level: float) -> tuple[Pair, ...]:
    """Add the surest pair for as long as Benjamini and Hochberg's procedure accepts it.

    The others are then tested again, since a pair passes for those that are correlated with it.
    """
    tests = _PairTests(model)
    p_values = tests.p_values(tests.likeliest())
    joined: dict[Key, float] = {}
    room = min(MOST_PAIRS, model.y.effective_size // ROWS_A_PAIR)
    while len(joined) < min(room, len(p_values)):
        best = min((key for key in p_values if key not in joined), key=p_values.__getitem__)
        if (q_value := tests.q_values(p_values)[best]) > level:
            break
        joined[best] = q_value
        model.pairs[best] = pair(*(tests.bases[j] for j in best))
        model.fit()
        p_values |= tests.p_values(
            [k for k, p in p_values.items() if p < _PROMISING and k not in joined]
        )

    q_values = tests.q_values(p_values)
    q_values |= {key: min(at_entry, q_values[key]) for key, at_entry in joined.items()}
    order = sorted(p_values, key=lambda key: (key not in joined, p_values[key]))
    return tuple(Pair(*key, p_values[key], q_values[key], key in joined) for key in order)


class _PairTests:
    """A group takes part through its first member."""

    def __init__(self, model: Additive) -> None:
        self._model = model
        numbers = [*(group[0] for group in model.groups), *model.covariates]
        numbers = [j for j in numbers if len(model.columns[j].variable.levels) <= _MOST_LEVELS]
        bases = {j: model.spline(j, PAIR_KNOTS) for j in numbers}
        self.bases = {j: basis for j, basis in bases.items() if len(basis.penalty)}
        self._keys = [key for key in combinations(self.bases, 2) if key not in model.pairs]

    def likeliest(self) -> list[Key]:
        n = len(self._model.y.values)
        count = int(np.clip(_TESTED_CELLS // n, _LEAST_TESTED, MOST_TESTED))
        if len(self._keys) <= count:
            return self._keys
        lines = np.array([basis.values[:, 0] for basis in self.bases.values()])
        scores = [each.fit.quadratic.scores for each in self._model.regressions]
        merit = np.max([(lines * each @ lines.T) ** 2 for each in scores], axis=0)
        merit /= lines**2 @ lines.T**2 + np.finfo(float).tiny
        row = {j: k for k, j in enumerate(self.bases)}
        return sorted(self._keys, key=lambda key: -merit[row[key[0]], row[key[1]]])[:count]

    def p_values(self, keys: list[Key]) -> dict[Key, float]:
        """Test each pair's product, and its smoothest surfaces. Bonferroni's bound covers both."""
        by_size = defaultdict(list)
        for key in keys:
            for size in dict.fromkeys(self._size(key, most) for most in (1, _TESTED_FUNCTIONS)):
                by_size[size].append(key)
        found = defaultdict(list)
        for size, own in by_size.items():
            for block in blocks(len(own), len(self._model.y.values) * size[0] * size[1], least=1):
                tested = np.array([self._products(key, size) for key in own[block]])
                for regression in self._model.regressions:
                    for key, p_value in zip(own[block], regression.p_values(tested), strict=True):
                        found[key].append(float(p_value))
        return {key: min(len(found[key]) * min(found[key]), 1.0) for key in keys}

    def q_values(self, p_values: dict[Key, float]) -> dict[Key, float]:
        """A pair that was not tested counts with a p-value of 1."""
        every = [*p_values.values(), *[1.0] * (len(self._keys) - len(p_values))]
        return dict(zip(p_values, bh_q_values(np.array(every)).tolist(), strict=False))

    def _size(self, key: Key, most: int) -> tuple[int, ...]:
        """Count the functions of each margin that are tested. A factor has all of its own."""
        bases = (self.bases[j] for j in key)
        return tuple(
            min(len(each.penalty), most if each.margin.knots else _MOST_LEVELS) for each in bases
        )

    def _products(self, key: Key, size: tuple[int, ...]) -> Array:
        first, second = (
            self.bases[j].values[:, :count] for j, count in zip(key, size, strict=True)
        )
        return products(first / first.std(axis=0), second / second.std(axis=0)).T
