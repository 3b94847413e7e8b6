from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rankr import InputError, knockoff_threshold
from rankr.threshold import bh_q_values, e_bh_q_values, e_values, focused_q_values, q_values

# Small integers give many ties and zeros.
statistics = st.lists(st.integers(-4, 9), max_size=40).map(lambda W: np.array(W, dtype=float))
levels = st.integers(1, 19).map(lambda k: Fraction(k, 20))


@given(statistics, levels, st.booleans())
def test_threshold_equals_brute_force(W, q, plus):
    passing = [
        t for t in set(abs(W)) - {0} if Fraction(int(plus + sum(-t >= W)), max(1, sum(t <= W))) <= q
    ]
    assert knockoff_threshold(W, float(q), plus=plus) == min(passing, default=np.inf)


@given(statistics, levels, st.booleans())
def test_q_values_give_the_same_selection(W, q, plus):
    selected = knockoff_threshold(W, float(q), plus=plus) <= W
    assert ((q_values(W, plus=plus) <= float(q)) == selected).all()


@given(statistics.filter(len), levels)
def test_e_bh_on_one_draw_is_knockoff_plus(W, q):
    by_e_values = e_bh_q_values(e_values(W, float(q))) <= float(q)
    assert (by_e_values == (knockoff_threshold(W, float(q)) <= W)).all()


@given(st.lists(st.integers(0, 40), min_size=1, max_size=15), levels)
def test_e_bh_equals_brute_force(e, q):
    ordered = sorted(e, reverse=True)
    k = max([k for k in range(1, len(e) + 1) if ordered[k - 1] * q * k >= len(e)], default=0)
    assert (e_bh_q_values(e) <= float(q)).sum() == k


def test_null_e_values_sum_to_at_most_p_over_all_sign_patterns():
    sizes, signals = np.arange(1.0, 11), np.array([4.5, 8.5, 9.5, 11, 12])
    signs = 1 - 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1)
    totals = [e_values(np.r_[sizes * row, signals], 0.3)[:10].sum() for row in signs]
    assert 7 < np.mean(totals) <= 15


@pytest.mark.parametrize("level", [0, 1, -0.1, 20, np.nan, "0.1", None])
def test_impossible_level(level):
    with pytest.raises(InputError, match="between 0 and 1"):
        knockoff_threshold([1, 2], level)


@given(st.lists(st.floats(1e-6, 1), min_size=9, max_size=9, unique=True), st.floats(0.01, 0.9))
def test_focused_bh_against_brute_force(p, level):
    p, weights = np.array(p), np.arange(1, 10) / 45
    parents = np.array([6, 6, 7, 7, 8, -1, 8, -1, -1])
    below = {6: {0, 1}, 7: {2, 3}, 8: {0, 1, 4, 6}}
    rejected = set()
    for t in np.sort(p / weights):
        passing = set(np.flatnonzero(p / weights <= t))
        if t / sum(passing.isdisjoint(below.get(node, ())) for node in passing) <= level:
            rejected = passing
    assert set(np.flatnonzero(focused_q_values(p, weights, parents, False) <= level)) == rejected


def test_the_q_values_of_benjamini_and_hochberg_are_scipy_s():
    p = np.random.default_rng(0).random(50).round(1) ** 3
    assert bh_q_values(p) == pytest.approx(stats.false_discovery_control(p))
    assert len(bh_q_values(p[:0])) == 0
