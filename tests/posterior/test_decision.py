from itertools import chain

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from rankr.evidence.packing import finest_groups, worth


def problem(seed):
    """Nested windows around a few signals, each surer than the last, and some overlapping."""
    rng = np.random.default_rng(seed)
    groups, chances = [], []
    for lead in rng.choice(40, 8, replace=False):
        doubts = 0.5 * np.cumprod(rng.random(4))
        groups += [tuple(range(lead, lead + size)) for size in (1, 2, 4, 9)]
        chances += list(1 - doubts)
    return groups, np.array(chances)


@given(st.integers(0, 2**32 - 1), st.floats(0.01, 0.4))
def test_the_groups_are_disjoint_and_within_the_level(seed, level):
    groups, chances = problem(seed)
    chosen = finest_groups(groups, chances, level)
    members = list(chain.from_iterable(groups[k] for k in chosen))
    assert len(members) == len(set(members))
    assert np.sum(1 - chances[chosen]) <= level * len(chosen) + 1e-9


@pytest.mark.parametrize("level", [0.05, 0.2])
def test_it_is_nearly_the_integer_programme_s_best(level):
    shares = []
    for seed in range(25):
        groups, chances = problem(seed)
        values = worth(chances, np.array([len(each) for each in groups]))
        table = np.array([[unit in group for group in groups] for unit in range(50)])
        limits = optimize.LinearConstraint(
            np.vstack([table, 1 - chances - level]), ub=[1] * 50 + [0]
        )
        best = optimize.milp(-values, integrality=1, bounds=(0, 1), constraints=limits)
        shares.append(values[finest_groups(groups, chances, level)].sum() / -best.fun)
    assert np.mean(shares) > 0.99
    assert 0.9 < min(shares) <= max(shares) < 1.001


def test_slack_is_not_spent_on_trimming_a_large_group():
    groups = [(0,), tuple(range(1, 15)), tuple(range(1, 31))]
    assert finest_groups(groups, np.array([1, 0.75, 0.99]), 0.2) == [0, 2]
