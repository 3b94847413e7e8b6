"""Strata, entry times, offsets, the terms of covariates, and how several columns of y are read."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rankr import ConditionalSelector, RankSelector, Result, audit, read_data
from rankr.design.covariates import Covariates
from rankr.errors import InputError
from rankr.row_design import RowDesign
from rankr.solvers.cox import Cox
from rankr.solvers.matched import MatchedCases

N = 200
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.standard_normal((N, 6))).add_prefix("x")
Y = X["x0"] + RNG.standard_normal(N)
PAIR = np.arange(N) // 2
TIME, EVENT = RNG.exponential(np.exp(-X["x0"])) + 1, RNG.random(N) < 0.7


@given(st.integers(0, 2**32 - 1))
def test_the_conditional_likelihood_is_that_of_all_ways_to_choose_the_cases(seed):
    rng = np.random.default_rng(seed)
    eta, y = rng.normal(0, 3, 7), rng.permutation(np.arange(7) < rng.integers(1, 7)) * 1.0
    loss = MatchedCases(y, RowDesign(strata=np.zeros(7, int)))
    ways = np.array([np.isin(range(7), each) for each in combinations(range(7), int(y.sum()))])
    total = np.exp(ways @ eta).sum()
    assert loss.derivatives(eta[None])[0] == pytest.approx(y - np.exp(ways @ eta) @ ways / total)
    if not loss.has_single_cases:  # whose deviance is capped
        assert loss.deviances(eta[None]).sum() == pytest.approx(2 * (np.log(total) - y @ eta))


@given(st.integers(0, 2**32 - 1))
def test_martingale_residuals_follow_from_who_is_at_risk(seed):
    rng = np.random.default_rng(seed)
    entry, strata, eta = rng.integers(4, size=15), rng.integers(2, size=15), rng.normal(size=15)
    time, event = entry + rng.integers(1, 4, 15), 1.0 * (rng.random(15) < 0.7)
    at_risk = (entry < time[:, None]) & (time[:, None] <= time) & (strata == strata[:, None])
    expected = np.exp(eta) * (event / (at_risk @ np.exp(eta)) @ at_risk)
    loss = Cox(1.0 * time, event, RowDesign(strata=strata, entry=1.0 * entry))
    assert loss.derivatives(eta[None])[0] == pytest.approx(event - expected)


def test_splitting_the_follow_up_into_two_rows_changes_no_effect():
    whole = ConditionalSelector().fit(X, np.c_[TIME, EVENT]).result_
    halves = np.r_[np.c_[0 * TIME, TIME / 2, 0 * TIME], np.c_[TIME / 2, TIME, EVENT]]
    split = ConditionalSelector().fit(pd.concat([X, X], ignore_index=True), halves).result_
    assert split.effects[0] == pytest.approx(whole.effects[0], abs=0.005)


def test_pairs_of_measurements_give_the_paired_regression():
    y = Y + 5 * np.cos(PAIR)
    result = ConditionalSelector().fit(X[["x1"]], y, strata=PAIR).result_
    dx, dy = (np.diff(each.to_numpy())[::2] for each in (X["x1"], y))
    slope = dx @ dy / (dx @ dx)
    error = np.sqrt(np.sum((dy - slope * dx) ** 2) / (len(dx) - 1) / (dx @ dx))
    assert result.effects[0, 0] == pytest.approx(slope)
    assert result.p_values[0] == pytest.approx(2 * stats.t.sf(abs(slope / error), len(dx) - 1))


def test_an_offset_of_a_measurement_is_subtracted():
    with_offset = ConditionalSelector().fit(X, Y + 3 * X["x1"], offset=3 * X["x1"]).p_values_
    assert with_offset == pytest.approx(ConditionalSelector().fit(X, Y).p_values_)


def test_batch_numbers_are_the_same_as_batch_names():
    batch = pd.Series(RNG.integers(1, 9, N), name="batch")
    y = Y + 3 * np.cos(3 * batch)
    numbers = ConditionalSelector().fit(X, y, adjust=batch).result_
    names = ConditionalSelector().fit(X, y, adjust="b" + batch.astype(str)).result_
    assert numbers.p_values == pytest.approx(names.p_values, rel=1e-4)
    assert "Adjusted for 'batch' by a term for each value." in numbers.notes


def test_the_terms_of_each_kind_of_covariate():
    table = np.c_[np.arange(N) % 2, np.arange(N) % 15, np.arange(N) % 40, np.sqrt(np.arange(N))]
    covariates = Covariates.of_columns(table, tuple("abcd"))
    assert (list(covariates.few_valued), list(covariates.steps)) == ([1], [(2,), (3,)])
    assert np.linalg.matrix_rank(covariates.terms()) == 1 + 14 + 5 + 5
    assert Covariates.of_columns(RNG.random((40, 3)), tuple("abc")).terms().shape == (40, 3)


@pytest.mark.parametrize(
    ("y", "beside", "says"),
    [
        (np.c_[Y > 0, EVENT], {}, "Two columns of y are read as a survival time and then"),
        (np.c_[EVENT, TIME], {}, "Put the time before the event"),
        (RNG.integers(9, size=(N, 2)), {}, "For successes and failures"),
        (np.c_[TIME, TIME, EVENT], {}, "not before the time in 200 rows"),
        (np.c_[Y, Y, Y, Y], {}, "It has 4 columns"),
        (Y, {"strata": np.arange(N)}, "200 strata in 200 rows"),
        (Y, {"strata": PAIR, "cluster": np.arange(N) % 20}, "rows from several clusters"),
        (Y, {"strata": PAIR, "sample_weight": 1 + np.arange(N)}, "must have one weight"),
        (PAIR % 2, {"strata": PAIR}, "strata and covariates explain the response exactly"),
        (np.resize(list("abc"), N), {"offset": Y}, "take no offset"),
        (Y, {"offset": np.resize(list("ab"), N)}, "offset must hold numbers"),
        (Y, {"strata": np.where(PAIR, PAIR, np.nan)}, "strata has no value in row 0"),
    ],
)
def test_what_cannot_be_fitted_is_named(y, beside, says):
    with pytest.raises(InputError, match=says):
        ConditionalSelector().fit(X, y, **beside)


def test_successes_and_failures_are_refused_by_the_binomial_family_too():
    with pytest.raises(InputError, match="For successes and failures"):
        RankSelector(family="binomial").fit(X, np.c_[np.arange(N) % 3, np.arange(N) % 2])


def test_a_competing_event_is_counted_and_the_hazards_are_cause_specific(tmp_path):
    status = np.where(EVENT, 2, np.arange(N) % 2)
    X.assign(time=TIME, status=status).to_csv(tmp_path / "a.csv", index=False)
    data = read_data(tmp_path / "a.csv", "time", event="status", event_value="2")
    result = ConditionalSelector().fit(data.X, data.y).result_
    assert any(note.startswith(f"{np.sum(status == 1)} rows ended in") for note in result.notes)
    assert "multiplies the cause-specific hazard" in str(result)
    assert "cause-specific" in result.methods()
    plain = ConditionalSelector().fit(X, np.c_[TIME, EVENT]).result_
    assert result.p_values == pytest.approx(plain.p_values)
    assert "cause-specific" not in str(plain)


def test_the_design_is_recorded_and_saved(tmp_path):
    table = X.assign(centre=np.arange(N) % 3, shift=Y / 9)
    y = pd.DataFrame({"start": TIME / 2, "stop": TIME, "event": EVENT})
    result = ConditionalSelector().fit(table, y, strata="centre", offset="shift").result_
    assert list(result.feature_notes[-2:]) == ["not tested: the strata", "not tested: the offset"]
    words = " ".join(str(result).split())
    assert all(each in words for each in ("in 3 strata", "at risk from 'start'", "offset 'shift'"))
    result.save(tmp_path / "a.json")
    assert Result.load(tmp_path / "a.json") == result


@pytest.mark.parametrize("make", [ConditionalSelector, RankSelector])
@pytest.mark.parametrize(
    ("family", "beside"),
    [("binomial", {"strata": PAIR}), ("poisson", {"offset": Y}), ("cox", {"entry": Y})],
)
def test_the_audit_plants_signals_in_each_design(make, family, beside):
    wider = np.c_[X, np.random.default_rng(1).standard_normal((N, 14))]
    selector = make(fdr=0.2, family=family, random_state=0)
    runs = audit(wider, selector, n_signals=6, strengths=[12], n_runs=6, **beside).runs
    assert runs["power"].mean() > 0.6
    assert runs["fdp"].mean() < 0.4


@pytest.mark.parametrize("y", [[1, 0, 0, 0], [1, 1, 0, 0]])
def test_a_separated_set_has_no_gradient_however_far_the_fit_has_gone(y):
    loss = MatchedCases(np.array(y, float), RowDesign(strata=np.zeros(4, int)))
    assert loss.derivatives(np.array([[900.0, 800, 700, -3000]]))[0] == pytest.approx(0, abs=1e-9)
