"""The smoother against SciPy's splines, and its size against curves whose form is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, stats

from rankr import ConditionalSelector, PartiallyLinear, RankSelector, fit_many
from rankr._support.linalg import standardised
from rankr.design.response import as_response
from rankr.design.smoother import (
    Ranked,
    n_pieces,
    normal_scores,
    smooth_terms,
    spline_curves,
)
from rankr.solvers.gram_schmidt import orthonormalising


def basis_of(x, step):
    curves = spline_curves(x[None], step)[0]
    return np.vstack([np.ones(len(x)), standardised(x[:, None]).T, curves[curves.any(axis=1)]])


def share_missed(values, terms):
    values = stats.zscore(values)
    return np.var(values - np.linalg.lstsq(terms.T, values, rcond=None)[0] @ terms)


@given(
    values=st.sampled_from([2, 3, 4, 5, 7, 12, 40, 10**9]),
    step=st.integers(0, 3),
    seed=st.integers(0, 1000),
)
def test_curves_are_orthonormal_and_span_the_natural_splines(values, step, seed):
    rng = np.random.default_rng(seed)
    x = np.exp(2 * rng.integers(values, size=200) / values)
    basis, distinct = basis_of(x, step), np.unique(x)
    assert len(basis) == min(len(distinct), n_pieces(step) + 1 + bool(step))
    np.testing.assert_allclose(basis @ basis.T / 200, np.eye(len(basis)), atol=1e-5)
    ranks, positions = np.arange(len(distinct)), np.linspace(0, len(distinct) - 1, 6)
    for _ in range(step):
        knots = np.interp(positions, ranks, distinct)
        by_value = np.interp((knots[1:] + knots[:-1]) / 2, distinct, ranks)
        positions = np.sort(np.r_[positions, (positions[1:] + positions[:-1]) / 4 + by_value / 2])
    knots = np.interp(positions, ranks, distinct)
    spline = interpolate.CubicSpline(knots, rng.normal(size=len(knots)), bc_type="natural")(x)
    np.testing.assert_allclose(spline @ basis.T @ basis / 200, spline, atol=1e-4)


@pytest.mark.parametrize("n_variables", [1, 2])
def test_a_coarser_smooth_is_the_leading_part_of_a_finer_one(n_variables):
    variables = np.random.default_rng(0).lognormal(size=(n_variables, 500))
    coarse, fine = smooth_terms(variables, 2), smooth_terms(variables, 4)
    np.testing.assert_allclose(fine[: len(coarse)], coarse, atol=1e-6)


@pytest.mark.parametrize("n_variables", [1, 2])
def test_units_and_signs_change_only_the_signs_of_the_terms(n_variables):
    variables = np.random.default_rng(0).lognormal(size=(n_variables, 300)).round(2)
    terms, turned = smooth_terms(variables, 2), smooth_terms(7 - 1e3 * variables, 2)
    np.testing.assert_allclose(np.abs(turned), np.abs(terms), atol=1e-6)


def test_a_gap_has_no_curves_and_does_not_give_any_to_a_0_1_column():
    x = np.random.default_rng(0).standard_normal((2, 100))
    x[1] = x[1] > 0
    x[:, :10] = np.nan
    curves = spline_curves(x, 1)
    assert not curves[1].any() and not curves[0, :, :10].any()
    expected = spline_curves(x[:1, 10:], 1)[0] / np.sqrt(0.9)
    np.testing.assert_allclose(curves[0, :, 10:], expected, atol=1e-8)
    slices = Ranked.of(x).slices(0).toarray()[:5]
    assert not slices[:, :10].any()
    assert slices.sum(axis=1).tolist() == [18] * 5


@pytest.mark.parametrize("spread", [1, 2, 3])
def test_the_log_of_a_skewed_column_is_fitted_from_step_1(spread):
    log = spread * np.random.default_rng(0).standard_normal(400)
    # A sample's normal scores differ from its values by a variance of about 2/n.
    assert share_missed(log, basis_of(np.exp(log), 1)) < 2 / 400


@pytest.mark.parametrize("wild", [1e3, 1e6, 1e9])
def test_a_wild_cell_does_not_spoil_the_curve_of_the_other_rows(wild):
    x = np.random.default_rng(0).random(400)
    y = np.sin(6 * x)
    x[0] = wild
    assert share_missed(y, basis_of(x, 0)) < 0.02
    assert share_missed(y, basis_of(x, 1)) < 0.001


def test_rounding_error_is_not_taken_for_further_values():
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=(1, 200)) + 1e-7 * rng.standard_normal(200)
    assert spline_curves(x, resolution=1e-5)[0].any(axis=1).sum() == 1


def test_normal_scores_are_those_of_the_mid_ranks():
    x = np.random.default_rng(0).poisson(3, (2, 50)).astype(float)
    expected = stats.norm.ppf((stats.rankdata(x, axis=1) - 0.5) / 50)
    np.testing.assert_allclose(normal_scores(x), expected)


@pytest.mark.parametrize("n_sets", [1, 2])
@pytest.mark.parametrize(("most_terms", "kept"), [(np.inf, [0, 1, 3, 5]), (3, [0, 1, 3])])
def test_gram_schmidt_equals_the_qr_decomposition_and_skips_spanned_terms(n_sets, most_terms, kept):
    terms = np.random.default_rng(0).standard_normal((6, 30))
    terms[2], terms[4] = terms[0] - terms[1], 0
    gram, least = np.tile(terms @ terms.T, (n_sets, 1, 1)), np.full((n_sets, 6), 1e-9)
    found = orthonormalising(gram, least, most_terms)[0] @ terms
    assert np.flatnonzero(found.any(axis=1)).tolist() == kept
    expected = np.linalg.qr(terms[kept].T)[0].T
    np.testing.assert_allclose(np.abs(found[kept]), np.abs(expected), atol=1e-10)


# The size of a covariate's smooth.


def steps_for(X, y, adjust, **beside):
    design = ConditionalSelector().design(X, adjust=adjust, **beside)
    return design.refined_for(as_response(y, X, len(X))).covariates.steps


@pytest.fixture
def days():
    rng = np.random.default_rng(0)
    day = rng.uniform(0, 8, 800)
    return rng.standard_normal((800, 10)), rng.standard_normal(800), day, np.cos(2 * np.pi * day)


@pytest.mark.parametrize("asker", ["y", "a column"])
def test_either_the_response_or_one_column_can_ask_for_eight_seasons(days, asker):
    X, y, day, season = days
    assert steps_for(X, y, day) == {(0,): 0}
    if asker == "y":
        y = y + season
    else:
        X[:, 7] += season
    step = steps_for(X, y, day)[0,]
    assert share_missed(season, basis_of(day, step)) < 0.002
    assert step <= 4


def test_a_column_that_is_a_function_of_the_covariate_stops_asking(days):
    X, y, day, _ = days
    X[:, 0] = day**2
    assert steps_for(X, y, day) == {(0,): 1}


NOISES = {
    "Gaussian": lambda rng, cluster: rng.standard_normal((400, 21)),
    "skewed": lambda rng, cluster: rng.lognormal(0, 1.5, (400, 21)),
    "rare": lambda rng, cluster: np.r_[rng.random((399, 21)) < 0.01, np.ones((1, 21))],
    "of the clusters": lambda rng, cluster: rng.standard_normal((80, 21))[cluster],
}


@pytest.mark.parametrize("noise", NOISES)
def test_noise_seldom_asks_for_more(noise):
    cluster, asked = np.arange(400) // 5, []
    beside = {"cluster": cluster} if noise == "of the clusters" else {}
    for seed in range(40):
        rng = np.random.default_rng(seed)
        table, adjust = NOISES[noise](rng, cluster), rng.standard_normal((400, 2))
        steps = steps_for(
            table[:, 1:], table[:, 0], adjust[cluster] if beside else adjust, **beside
        )
        asked.append(steps != {(0,): 0, (1,): 0})
    assert np.mean(asked) <= 0.25  # curves and surfaces each have a level of 0.1


def test_an_effect_that_differs_by_sex_gets_a_surface_and_a_note(days):
    X, y, day, _ = days
    adjust = pd.DataFrame({"age": day, "sex": np.resize(["f", "m"], 800)})
    y = y + day * (adjust["sex"] == "f")
    notes = ConditionalSelector().fit(X, y, adjust=adjust).result_.notes
    assert any("'age' and 'sex' together by a surface" in note for note in notes)


@pytest.mark.parametrize("has_offset", [False, True])
def test_a_pattern_that_is_too_fine_for_the_rows_raises_a_doubt(days, has_offset):
    X, y, day, _ = days
    X, y, day = X[:400], y[:400], pd.DataFrame({"day": day[:400]})
    y, offset = y + 3 * np.cos(40 * day["day"]), X[:, 0] if has_offset else None
    with pytest.warns(match="varies with 'day' in more detail than the rows"):
        ConditionalSelector().fit(X[:, 1:], y, adjust=day, offset=offset)


@pytest.mark.parametrize(("bandwidth", "pieces"), [(None, 5), (1, 5), (0.1, 10), (0.03, 40)])
def test_a_bandwidth_sets_the_least_number_of_pieces(days, bandwidth, pieces):
    X, y, day, _ = days
    selector = RankSelector(PartiallyLinear(bandwidth=bandwidth), random_state=0)
    terms = selector.fit(X, y, u=day).result_.settings["covariate_terms"]
    assert f"natural spline with {pieces} degrees" in terms


def test_each_of_several_responses_gets_the_size_that_it_would_alone(days):
    X, y, day, season = days
    Y = pd.DataFrame({"flat": y, "seasonal": y + season, "flat again": y[::-1]})
    together = fit_many(ConditionalSelector(), X, Y, adjust=day)
    for name, own in Y.items():
        alone = ConditionalSelector().fit(X, own, adjust=day).result_
        np.testing.assert_allclose(together[name].p_values, alone.p_values)
    assert len({each.settings["covariate_terms"] for each in together.values()}) == 2


@pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")
def test_fine_curves_do_not_tell_repeated_settings_apart_and_explain_a_feature_away():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 5))[np.arange(1000) // 5]
    y = X[:, 0] + X[:, 1] ** 2 + rng.normal(0, 0.5, 200)[np.arange(1000) // 5]
    X = np.c_[X, np.arange(1000) % 5]
    result = ConditionalSelector("additive").fit(X, rng.normal(y)).result_
    assert result.p_values[:2].max() < 1e-20
