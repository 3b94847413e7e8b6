"""A prespecified analysis, without R. tests/r/test_prespecified.py holds it to drop1."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.base import clone

from rankr import ConditionalSelector, InputError, Result, audit
from rankr.cli import main
from rankr.datasets import load_diabetes
from rankr.row_design import RowDesign
from rankr.solvers.cox import Efron
from rankr.solvers.likelihood import Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


def fitted(X, y, beside=None, **settings):
    return ConditionalSelector(prespecified=True, **settings).fit(X, y, **beside or {}).result_


def f_test(table, y, dropped):
    def rss_and_rank(columns):
        terms = np.c_[np.ones(len(y)), pd.get_dummies(columns).to_numpy(float)]
        coef, _, rank, _ = np.linalg.lstsq(terms, y, rcond=1e-10)
        return np.sum((y - terms @ coef) ** 2), rank

    (full, k), (null, fewer) = rss_and_rank(table), rss_and_rank(table.drop(columns=dropped))
    return stats.f.sf((null - full) / (k - fewer) / (full / (len(y) - k)), k - fewer, len(y) - k)


@pytest.fixture
def study():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((120, 4)), columns=["a", "b", "c", "age"])
    X["b"] += 2 * X["a"]
    X["site"] = rng.choice(list("pqr"), 120)
    X["visits"] = rng.integers(5, size=120)
    return X, X["a"] + X["age"] ** 2 + (X["site"] == "q") + rng.standard_normal(120)


def test_curves_change_nothing_in_features_or_covariates(study):
    X, y = study
    result = fitted(X.iloc[:, :3], y, {"adjust": X.iloc[:, 3:]})
    assert result.p_values == pytest.approx([f_test(X, y, name) for name in "abc"], rel=1e-6)
    assert "by a linear term." in result.notes[-1]


def test_a_group_is_left_out_as_a_whole(study):
    X, y = study
    result = fitted(X, y, groups=[1, 1, 2, 3, 3, 4])
    expected = [f_test(X, y, names) for names in (["a", "b"], ["age", "site"])]
    assert result.p_values[[0, 3]] == pytest.approx(expected, rel=1e-6)


def test_columns_that_determine_each_other_use_no_degrees_of_freedom(study):
    X, y = study
    X = X.assign(total=X["a"] + X["c"])
    result = fitted(X, y)
    assert result.p_values[[0, 2, 6]].tolist() == [1, 1, 1]
    assert result.p_values[4] == pytest.approx(f_test(X, y, "site"), rel=1e-4)
    assert np.isnan(result.effects[:, 0]).all()


def test_the_effects_do_not_depend_on_the_selection(study, tmp_path):
    result = fitted(*study)
    result.save(tmp_path / "result.json")
    other = Result.load(tmp_path / "result.json").at(0.9)
    assert other.selected != result.selected
    np.testing.assert_array_equal(other.effects, result.conditional_effects)
    assert "prespecified, by F tests in one linear regression" in " ".join(str(other).split())


def test_the_command_gives_the_q_values_of_benjamini_and_hochberg(tmp_path, capsys):
    X, y = load_diabetes()
    X.assign(y=y).to_csv(tmp_path / "table.csv", index=False)
    words = f"discover {tmp_path}/table.csv --response y --prespecified --report {tmp_path}/r.html"
    assert main([*words.split(), "--save", f"{tmp_path}/r.json"]) == 0
    result = Result.load(tmp_path / "r.json")
    expected = stats.false_discovery_control([f_test(X, y, name) for name in X])
    assert result.q_values == pytest.approx(expected, rel=1e-6)
    assert json.loads(result.to_json())["settings"]["prespecified"] is True
    assert "The analysis was prespecified" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert main(["audit", f"{tmp_path}/table.csv", "--method", "select", "--prespecified"]) != 0
    assert "--prespecified belongs to 'rankr discover'" in capsys.readouterr().err


def test_clusters_get_the_sandwich_and_the_output_names_it():
    rng, cluster = np.random.default_rng(0), np.arange(600) // 6
    X = rng.standard_normal((100, 3))[cluster] + rng.standard_normal((600, 3))
    y = 0.2 * X[:, 0] + rng.standard_normal(100)[cluster] + rng.standard_normal(600)
    result = fitted(X, y, {"cluster": cluster})

    terms = np.c_[X, np.ones(600)]
    influence = np.linalg.pinv(terms)
    residuals, variance = y - terms @ influence @ y, 0
    for rows in np.arange(600).reshape(100, 6):  # CR2, after Bell and McCaffrey
        values, vectors = np.linalg.eigh(np.eye(6) - terms[rows] @ influence[:, rows])
        variance += (
            influence[0, rows] @ (vectors / np.sqrt(values)) @ vectors.T @ residuals[rows]
        ) ** 2
    expected = (influence @ y)[0] / np.sqrt(variance)
    assert stats.norm.isf(result.p_values[0] / 2) == pytest.approx(expected, rel=0.1)
    assert np.ptp(result.effects[1:, 0]) == pytest.approx(2 * 2.02 * np.sqrt(variance), rel=0.02)
    assert "cluster-robust (CR2-type)" in " ".join(str(result).split())
    assert "cluster-robust (CR2-type)" in result.methods()


@pytest.mark.parametrize(
    ("shape", "respond", "cause"),
    [
        ((30, 29), lambda X: X[:, 0], "room for at most 28"),
        ((100, 20), lambda X: np.arange(100) < 15, "only 15 rows in the rarest class"),
        ((100, 4), lambda X: X[:, 0] + X[:, 1] > 0, "separate the classes completely"),
        ((100, 20), lambda X: np.c_[np.arange(1, 101), np.arange(100) < 12], "only 12 events"),
    ],
)
def test_a_table_that_is_too_wide_is_refused_with_a_way_out(shape, respond, cause):
    X = np.random.default_rng(0).standard_normal(shape)
    with pytest.raises(InputError, match=f"{cause}.*Leave out prespecified"):
        fitted(X, respond(X))
    ConditionalSelector().fit(X, respond(X))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": "additive"}, "takes no other model"),
        ({"precision": "isee"}, "needs no model of the features"),
        ({"prespecified": "yes"}, "must be True or False"),
    ],
)
def test_settings_that_would_choose_from_y(study, settings, cause):
    with pytest.raises(InputError, match=cause):
        clone(ConditionalSelector(prespecified=True)).set_params(**settings).fit(*study)


def test_overdispersed_counts_are_doubted_and_poisson_s_are_not():
    doubted = {1: 0, 8: 0}
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((200, 10))
        for size in doubted:
            y = size * rng.poisson(np.exp(1 + X[:, 0] / 2))
            doubts = fitted(X, y, family="poisson").doubts
            doubted[size] += any("sandwich variance" in each for each in doubts)
    assert doubted[1] <= 1
    assert doubted[8] >= 16


def test_few_outcomes_for_each_column_are_doubted():
    rng = np.random.default_rng(0)
    doubts = fitted(rng.standard_normal((200, 10)), np.arange(200) % 5 == 0).doubts
    assert any("only 40 rows in the rarest class" in each for each in doubts)


def test_a_column_that_mimics_a_curve_is_doubted():
    doubted = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((400, 4))
        X[:, 1] += X[:, 0] ** 2
        result = fitted(X, X[:, 0] ** 2 + rng.standard_normal(400))
        assert 1 in result.selected
        doubted.append(any("may be a false discovery" in each for each in result.doubts))
    assert sum(doubted) >= 8


def test_an_audit(study):
    found = audit(study[0], ConditionalSelector(prespecified=True), n_runs=5, random_state=0)
    assert "conditional tests" in str(found)


@given(
    st.lists(st.tuples(st.integers(1, 4), st.booleans(), st.booleans()), min_size=3, max_size=12)
)
def test_efron_s_likelihood_and_its_derivatives(rows):
    time, event, strata = np.array([(1, True, False), (1, True, True), *rows], float).T
    eta, term = np.random.default_rng(0).standard_normal((2, len(time)))

    def log_likelihood(eta):
        total = event @ eta
        for stratum, at in set(zip(strata[event > 0], time[event > 0], strict=True)):
            risk = np.exp(eta) * (strata == stratum) * (time >= at)
            tied = risk[(time == at) & (event > 0) & (strata == stratum)]
            total -= np.log(risk.sum() - np.arange(len(tied)) / len(tied) * tied.sum()).sum()
        return total

    loss, step = Efron(time, event, RowDesign(strata=strata.astype(int))), 1e-4
    below, at, above = (log_likelihood(eta + k * step * term) for k in (-1, 0, 1))
    quadratic = Likelihood(loss).at(eta)
    fall = np.sum(loss.deviances(0 * eta[None]) - loss.deviances(eta[None]))
    assert fall == pytest.approx(2 * (at - log_likelihood(0 * eta)), abs=1e-8)
    assert quadratic.scores @ term == pytest.approx((above - below) / (2 * step), abs=1e-5)
    bend = (2 * at - above - below) / step**2
    assert term @ quadratic.weighted(term) == pytest.approx(bend, abs=1e-4)
