import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rankr._support.linalg import standardised
from rankr.design.wild import tamed, wild_cells

ORDINARY = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "log-normal": lambda rng, shape: rng.lognormal(0, 1.5, shape),
    "t on 3": lambda rng, shape: rng.standard_t(3, shape),
    "scores": lambda rng, shape: 1.0 * rng.integers(1, 6, shape),
    "mostly zeros": lambda rng, shape: rng.lognormal(size=shape) * (rng.random(shape) < 0.2),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_a_long_tail_is_not_wild(kind):
    tables = (ORDINARY[kind](np.random.default_rng(seed), (300, 30)) for seed in range(100))
    assert sum(bool(wild_cells(standardised(X))) for X in tables) <= 3


@given(
    kind=st.sampled_from(list(ORDINARY)),
    count=st.integers(1, 8),
    sign=st.sampled_from([-1, 1]),
    seed=st.integers(0, 1000),
)
def test_wild_cells_are_found_and_moved_to_the_end_of_the_others(kind, count, sign, seed):
    rng = np.random.default_rng(seed)
    X = ORDINARY[kind](rng, (300, 3))
    ordinary = X[count:, 1].copy()
    X[:count, 1] = sign * rng.uniform(1e6, 1e7, count)
    Z = standardised(X)
    assert np.flatnonzero(wild_cells(Z)[1]).tolist() == list(range(count))
    expected = X[:, [1]].clip(ordinary.min(), ordinary.max())
    np.testing.assert_allclose(tamed(Z)[:, [1]], standardised(expected), atol=1e-6)


def test_an_ordinary_table_is_not_copied():
    Z = standardised(np.random.default_rng(0).standard_normal((100, 5)))
    assert tamed(Z) is Z
