import json
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from rankr.cli import main
from rankr.errors import InputError
from rankr.models import Problem
from rankr.r import RError, RFunction
from rankr.r.scripts import EXAMPLES
from rankr.selector import RankSelector

MARGINAL = "function(X, Xk, y) abs(cor(X, y)) - abs(cor(Xk, y))"
KNOWN = {"precision": np.eye(12), "random_state": 1}


def contrast(code, groups=(0, 1, 2)):
    X = np.asfortranarray(np.arange(24.0).reshape(4, 6))
    return RFunction(code).contrast(Problem(X, np.arange(4.0), "continuous", 0, np.array(groups)))


def test_the_function_sees_the_data_and_groups_are_summed(live):
    code = "function(X, Xk, y) X[2, ] * Xk[3, ] + y[4]"
    assert contrast(code).values.tolist() == [6 * 15 + 3, 7 * 16 + 3, 8 * 17 + 3]
    assert contrast("function(X, Xk, y) 1:3", groups=(1, 0, 1)).values.tolist() == [2, 4]


def test_named_values_go_to_their_columns(live):
    assert contrast("function(X, Xk, y) c(x3 = 3, x1 = 1, x2 = 2)").values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("function(X, Xk, y) 1:6", "must return 3 numbers.*integer of length 6"),
        ("function(X, Xk, y) NULL", "NULL of length 0"),
        ("function(X, Xk, y) letters[1:3]", "character of length 3"),
        ("function(X, Xk, y) c(1, NA, 3)", r"NA as W\[2\]"),
        ("function(X, Xk, y) c(1, 2, Inf)", r"Inf as W\[3\]"),
        ("function(X, Xk, y) quit('no')", "would end Python"),
        ("function(X, Xk, y) {", "unexpected end of input"),
        ("42", "must end with a function"),
    ],
)
def test_what_comes_back_is_checked(live, code, message):
    with pytest.raises(RError, match=message):
        contrast(code)


def test_a_function_that_favours_x_gains_nothing(live, linear_data):
    selector = RankSelector(RFunction("function(X, Xk, y) rep(1, ncol(X))"), n_draws=20, **KNOWN)
    assert abs(selector.fit(*linear_data).result_.draws.mean()) < 0.2


@pytest.mark.parametrize("split", [False, True])
def test_a_file_and_any_column_names(live, linear_data, tmp_path, split):
    path = tmp_path / "statistic é.R"
    path.write_text(f"# Größe\nstatistic <- {MARGINAL}", encoding="utf-8")
    X, y = linear_data
    frame = pd.DataFrame(X, columns=[f'`"); stop("{j}") # é' for j in range(12)])
    model = pickle.loads(pickle.dumps(clone(RFunction(str(path)))))
    named = RankSelector(model, split=split, **KNOWN).fit(frame, y)
    plain = RankSelector(RFunction(MARGINAL), split=split, **KNOWN).fit(X, y)
    np.testing.assert_allclose(named.statistics_, plain.statistics_)
    assert (named.statistics_[3:6] > 0).all()
    assert named.result_.settings["backend"] == "r"


def test_classes_arrive_as_a_factor(live, linear_data):
    X, y = linear_data
    model = RFunction("function(X, Xk, y) rep(nlevels(y), ncol(X))")
    labels = np.array(["a", "b", "c"])[np.digitize(y, [-1, 1])]
    assert set(abs(RankSelector(model, **KNOWN).fit(X, labels).statistics_)) == {3}


def test_the_seed_fixes_r_for_any_workers(live, linear_data):
    model = RFunction("function(X, Xk, y) runif(ncol(X))")
    serial, parallel = (
        RankSelector(model, n_draws=3, n_jobs=jobs, **KNOWN).fit(*linear_data).result_.draws
        for jobs in (1, 2)
    )
    assert serial.tolist() == parallel.tolist()
    assert len(np.unique(abs(serial))) == serial.size


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_find_curved_effects(needs, name):
    needs(name)
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 7))
    X[:, 6] = X[:, 6] > 0
    y = (X[:, :5] ** 2).sum(axis=1) + 0.5 * rng.standard_normal(300)
    selector = RankSelector(RFunction.example(name), precision="ledoit_wolf", random_state=0)
    assert selector.fit(X, y).get_support()[:5].all()
    assert name in selector.result_.versions


def test_bad_sources(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent\.R"):
        RFunction(str(tmp_path / "absent.R")).check()
    with pytest.raises(InputError, match="source must be"):
        RFunction(3).check()
    with pytest.raises(InputError, match="'grpreg', 'mgcv', 'ranger'"):
        RFunction.example("forest")


def test_a_function_gets_the_extras_that_it_names(needs):
    needs("survival")
    rng = np.random.default_rng(0)
    X, age, weights = rng.standard_normal((80, 6)), rng.random(80) > 0.5, 1.0 + np.arange(80) % 2
    times = np.c_[np.arange(80) % 3, 3 + np.arange(80), np.arange(80) % 4 > 0]
    code = """function(X, Xk, y, weights, surv, covariates = NULL) {
      stopifnot(surv[, "start"] == 0:79 %% 3, surv[, "stop"] == 3:82, sum(surv[, "status"]) == 60)
      stopifnot(abs(weights[1:2] - 1:2 / 1.5) < 1e-9, length(unique(round(covariates, 9))) == 2)
      stopifnot(cor(y, surv[, "stop"]) < -0.5)
      rep(7, ncol(X))
    }"""
    selector = RankSelector(RFunction(code), random_state=0)
    assert set(np.abs(selector.fit(X, times, adjust=age, sample_weight=weights).statistics_)) == {7}
    raw = (
        "function(X, Xk, y, covariates, surv) rep(abs(cor(y, covariates[, 1])) * is.null(surv), 6)"
    )
    y = age + rng.standard_normal(80)
    W = selector.set_params(model=RFunction(raw)).fit(X, y, adjust=age).statistics_
    assert np.abs(W) == pytest.approx(np.corrcoef(age, y)[0, 1])
    with pytest.raises(InputError, match="needs an argument weights"):
        selector.fit(X, y, sample_weight=weights)


@pytest.mark.parametrize("name", ["earth", "gbm", "grpreg"])
@pytest.mark.parametrize("command", ["select", "discover"])
def test_an_example_by_name_on_a_survival_time(needs, name, command, tmp_path, capsys):
    needs(name, "survival")
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((200, 7))).add_prefix("x")
    table["time"] = rng.exponential(np.exp(-1.5 * table[["x0", "x1", "x2"]].sum(axis=1)))
    table.assign(dead=rng.random(200) < 0.9).to_csv(path := tmp_path / "a.csv", index=False)
    flags = f"--response time --event dead --adjust x6 --r-function {name} --format json --fdr 0.4"
    assert main([command, str(path), *flags.split(), "--seed", "1"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert {"x0", "x1", "x2"} <= set(result["selected"]) and name in result["versions"]
