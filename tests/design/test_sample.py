"""Gaps, clusters, weights and sets of indicators."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankr import ConditionalSelector, InputError, RankSelector, audit, clr
from rankr.auditing.trial import rates
from rankr.design.components import components
from rankr.design.indicators import indicator_sets
from rankr.precision import fill
from rankr.precision.structured import Structured
from rankr.solvers.products import promising_products

BOTH = pytest.mark.parametrize("make", [RankSelector, ConditionalSelector])
pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.DoubtWarning")


def excess(found):
    false = np.transpose(found)[1]
    return false.mean() - 2 * stats.sem(false) - 0.2


def test_conditional_means_solve_each_row_s_system(chain):
    Z, sigma = chain(30, 8, rho=0.8)
    mask = np.random.default_rng(0).random(Z.shape) < 0.4
    found = fill.conditional_means(Structured.of(np.linalg.inv(sigma)), Z, mask)
    for row, gaps, values in zip(Z, mask, found, strict=True):
        mean = sigma[gaps][:, ~gaps] @ np.linalg.solve(sigma[~gaps][:, ~gaps], row[~gaps])
        assert np.allclose(values[gaps], mean, atol=5e-3)
        assert np.array_equal(values[~gaps], row[~gaps])


@BOTH
def test_the_audit_passes_the_fill_and_would_fail_a_mean(chain, make, monkeypatch):
    X = chain(400, 40, rho=0.8)[0]
    X[np.random.default_rng(1).random(X.shape) < 0.3] = np.nan
    selector = make(fdr=0.2, missing="impute", random_state=0)
    settings = {"strengths": [15], "n_runs": 30, "n_signals": 8}
    assert audit(X, selector, **settings).verdict != "fails"
    good = fill.filled
    monkeypatch.setattr(
        fill,
        "filled",
        lambda X, *rest: (np.where(np.isnan(X), np.nanmean(X, 0), X), good(X, *rest)[1]),
    )
    assert audit(X, selector, **settings).verdict == "fails"


def test_gaps_in_labels_covariates_and_the_response(easy):
    X, y = pd.DataFrame(easy[0]).add_prefix("x"), pd.Series(easy[1])
    X["sign"], age = np.where(X.x0 > 0, "up", "down"), X.pop("x29")
    X.loc[:9, "sign"], X.loc[20, "x3"], age[30], y[40] = None, np.nan, np.nan, np.nan
    with pytest.raises(InputError, match='missing="impute"'):
        RankSelector().fit(X, y, adjust=age)
    for missing, rows in (("impute", 199), ("drop", 187)):
        settings = RankSelector(missing=missing).fit(X, y, adjust=age).result_.settings
        assert (settings["n_rows"], settings.get("n_filled", 12)) == (rows, 12)
    design = RankSelector(missing="impute").design(X)
    assert abs(np.corrcoef(design.X[:10, -1], X.x0[:10])[0, 1]) > 0.9


def subjects(chain, rng):
    subject = rng.permutation(np.repeat(np.arange(50), rng.integers(1, 9, 50)))
    own = chain(len(subject), 30, seed=rng)[0] * (np.arange(30) >= 10)
    return own + 2 * chain(50, 30, seed=rng)[0][subject], subject


def test_components_add_up_to_the_rows(chain):
    X, subject = subjects(chain, np.random.default_rng(0))
    design = RankSelector().design(X, cluster=subject)
    between, within = components(design, design.all_rows, np.arange(len(X))[::-1])
    assert within.columns.tolist() == list(range(10, 30))
    assert len(between.Z) + len(within.Z) == len(X)
    rebuilt = between.lift(between.Z)
    rebuilt[:, 10:] += within.lift(within.Z)
    assert np.abs(rebuilt - design.X).mean() < 0.08  # all but the components' own means


@BOTH
@pytest.mark.long
def test_clusters_hold_the_fdr_where_ignoring_them_does_not(chain, make, monkeypatch):
    found = {True: [], False: []}
    for run in range(40):
        X, subject = subjects(chain, rng := np.random.default_rng(run))
        true = range(20, 26 if run % 2 else 20)  # every other run has no signal
        y = X[:, true].sum(axis=1) + 3 * rng.standard_normal(50)[subject]
        y += rng.standard_normal(len(X))
        for told, runs in found.items():
            with monkeypatch.context() as patch:
                if not told:  # fine curves in the subjects' own columns would absorb their effects
                    patch.setattr("rankr.conditional.nonlinear.ASKING_LEVEL", 1e-300)
                fit = make(fdr=0.2, random_state=run).fit(X, y, cluster=subject if told else None)
            runs.append(rates(fit.result_.discoveries, true))
    assert excess(found[True]) <= 0 < excess(found[False])
    assert np.mean(found[True][1::2], axis=0)[2] > 0.7


def test_what_clusters_share_is_not_taken_for_a_product():
    subject, none, found = np.repeat(np.arange(50), 6), np.arange(0), []
    for run in range(10):
        rng = np.random.default_rng(run)
        X, e = rng.standard_normal((50, 30))[subject], rng.standard_normal(50)[subject]
        found.append([len(promising_products(X, e, none, told)) > 0 for told in (subject, None)])
    assert np.sum(found, axis=0).tolist() == [0, 10]
    X = rng.standard_normal((300, 30))
    assert [3, 7] in promising_products(X, X[:, 3] * X[:, 7] + e, none, subject).tolist()


def test_class_weights_leave_the_p_values_of_noise_uniform(chain):
    p_values, found = [], []
    for run in range(25):
        X, y = chain(300, 30, seed=run)[0], np.arange(300) < 30
        fit = ConditionalSelector(random_state=run).fit(X, y, sample_weight=np.where(y, 9, 1))
        p_values.append(fit.p_values_)
        found.append(len(fit.selected_) > 0)
    assert 0.025 < np.mean(np.less(p_values, 0.05)) < 0.07
    assert sum(found) <= 5


@BOTH
def test_weights_say_which_rows_count_and_not_how_many_there_are(chain, make):
    X = chain(600, 20, rho=0)[0]
    early = np.arange(600) < 300
    y = np.where(early, 1, -1) * X[:, :6].sum(axis=1) + np.random.default_rng(1).standard_normal(
        600
    )
    weights = np.where(early, 1, 0.01)
    one, other = (
        make(fdr=0.2, random_state=0).fit(X, y, sample_weight=k * weights).result_
        for k in (1, 1000)
    )
    assert set(range(6)) <= set(one.selected)
    assert np.allclose(one.q_values, other.q_values)
    assert np.allclose(one.effects[0, :6], 1, atol=0.2)


@pytest.mark.parametrize(
    ("beside", "message"),
    [
        ({"cluster": np.arange(200) % 3}, "only 3 clusters"),
        ({"cluster": np.arange(5)}, "200 rows and cluster has 5"),
        ({"sample_weight": np.arange(200) - 1}, "negative in row 0"),
        ({"sample_weight": np.zeros(200)}, "weight of zero"),
    ],
)
def test_refusals(easy, beside, message):
    with pytest.raises(InputError, match=message):
        ConditionalSelector().fit(*easy, **beside)


def test_a_column_of_x_can_be_the_cluster(easy):
    X = pd.DataFrame(easy[0]).assign(subject=[f"s{k // 2}" for k in range(200)])
    table = ConditionalSelector().fit(X, easy[1], cluster="subject").summary()
    assert table.note["subject"] == "not tested: the cluster"


@BOTH
def test_a_full_set_of_indicators_is_one_feature(easy, make):
    rng = np.random.default_rng(0)
    level = rng.integers(4, size=200)
    X = np.c_[easy[0], np.eye(4)[level], rng.random(200) < 0.3]
    result = make(fdr=0.2, random_state=0).fit(X, easy[1] + 2 * (level == 1)).result_
    assert (30, 31, 32, 33) in result.discoveries
    scattered = X[:, [30, 0, 34, 31, 32, 1, 33]]
    assert [sorted(s) for s in indicator_sets(scattered, np.ones(7, dtype=bool))] == [[0, 3, 4, 6]]


def test_log_ratios():
    found = clr(pd.DataFrame([[1, 2, 5], [0, 40, 40]], columns=list("abc")))
    assert np.allclose(np.exp(found), [[1 / 2, 1, 5 / 2], [(1 / 16) / (1 / 2), 1, 1]])
    with pytest.raises(InputError, match="negative in row 1"):
        clr([[1, 2], [-1, 2]])
