"""R's fit of the model agrees with rankr's own, through to_r and through the printed code."""

import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rankr import ConditionalSelector, Result
from rankr._support import r_text
from rankr.cli import main
from rankr.errors import InputError, RankrWarning
from rankr.r import bridge
from rankr.r.installation import rscript

N = 500


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(4)
    columns = {
        "age": rng.uniform(20, 80, N),
        "blood pressure": rng.normal(120, 10, N),
        "dose": rng.lognormal(0, 1.2, N),
        "site": rng.choice(['a "b"', "north", "south"], N),
        "if": rng.integers(0, 2, N),
        "noise": rng.normal(size=N),
    }
    return pd.DataFrame(columns)


def truth(table, shape):
    age, pressure = (table["age"] - 50) / 17, (table["blood pressure"] - 120) / 10
    lines = 0.7 * pressure + (table["site"] == "north") + table["if"] - 1
    curves = lines + np.sin(2 * age) + 0.6 * np.log(table["dose"])
    return {
        "lines": lines + 0.5 * age,
        "curves": curves,
        "pairs": curves + 0.8 * age * pressure,
        "by level": curves + 1.5 * age * (table["site"] == "south") + 1.2 * pressure * table["if"],
        "index": 0.7 * (lines + age) ** 2,
    }[shape].to_numpy()


def response(family, eta):
    rng = np.random.default_rng(5)
    latent = 1.5 * eta + rng.logistic(size=N)
    time, end = rng.exponential(np.exp(-eta)), rng.exponential(3, N)
    timed = pd.DataFrame({"months": np.minimum(time, end), "died": time < end})
    return {
        "gaussian": pd.Series(rng.normal(eta, 0.7), name="my y"),
        "binomial": pd.Series(np.where(latent > 0, "ill", "fit")),
        "poisson": pd.Series(rng.poisson(np.exp(eta / 2))),
        "overdispersed": pd.Series(rng.poisson(np.exp(1 + eta / 2) * rng.gamma(2, 0.5, N))),
        "ordinal": pd.Series(pd.qcut(latent, 3, ["low", "middle", "high"])),
        "multinomial": pd.Series(np.array(list("bca"))[pd.qcut(latent, 3, labels=False)]),
        "cox": timed,
        "entry": timed.assign(entry=timed["months"] * rng.uniform(0, 0.5, N)).iloc[:, [2, 0, 1]],
    }[family]


def selected(table, family, model, shape, **beside):
    y = response(family, truth(table, shape))
    family = {"overdispersed": "poisson", "entry": "cox"}.get(family, family)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RankrWarning)
        return ConditionalSelector(model, family=family).fit(table, y, **beside).model_, y


def in_r(code, fit):
    from rpy2 import robjects

    return np.array(robjects.r(f"function(fit) {code}")(fit))


def linear_predictor(fit):
    if "polr" in fit.rclass:
        return in_r("fit$lp", fit)
    return in_r(
        "as.numeric(if (inherits(fit, 'coxph')) fit$linear.predictors else predict(fit))", fit
    )


def gap(ours, theirs):
    """Return the spread of the difference, relative to that of our linear predictor."""
    return np.std(ours - theirs) / np.std(ours)


@pytest.mark.parametrize(
    ("family", "model", "shape", "fitter", "bound"),
    [
        ("gaussian", "linear", "lines", "lm", 1e-8),
        ("binomial", "linear", "lines", "glm", 1e-4),
        ("poisson", "linear", "lines", "glm", 1e-4),
        ("overdispersed", "linear", "lines", "glm", 1e-4),
        ("cox", "linear", "lines", "coxph", 1e-4),
        ("entry", "linear", "lines", "coxph", 1e-4),
        ("ordinal", "linear", "lines", "polr", 0.01),
        ("gaussian", "additive", "curves", "gam", 0.002),
        ("binomial", "additive", "curves", "gam", 0.02),
        ("overdispersed", "additive", "curves", "gam", 0.02),
        ("cox", "additive", "curves", "gam", 0.02),
        ("ordinal", "additive", "curves", "gam", 0.02),
        ("gaussian", "auto", "pairs", "gam", 0.01),
        ("gaussian", "auto", "by level", "gam", 0.02),  # REML has two optima for one curve here
    ],
)
def test_r_fits_the_same_model(needs, table, family, model, shape, fitter, bound):
    needs("mgcv", "survival", *["MASS"] * (family in ("ordinal", "overdispersed")))
    ours, y = selected(table, family, model, shape)
    fit = ours.to_r(table, y)
    assert fit.rclass[0] == fitter
    assert gap(ours.linear_predictors(table)[0], linear_predictor(fit)) < bound
    assert ours.interactions["selected"].any() == (model == "auto")


@pytest.mark.parametrize(
    ("family", "model", "shape", "remark", "bound"),
    [
        ("gaussian", "single_index", "index", "index as known", 0.002),
        ("entry", "additive", "curves", "no penalties", 0.15),
    ],
)
def test_a_difference_is_told(needs, table, family, model, shape, remark, bound):
    needs("mgcv", "survival")
    ours, y = selected(table, family, model, shape)
    with pytest.warns(RankrWarning, match=remark):
        fit = ours.to_r(table, y)
    assert gap(ours.linear_predictors(table)[0], linear_predictor(fit)) < bound


def test_the_tools_of_r_go_on_from_the_fit(needs, table):
    needs("survival")
    ours, y = selected(table, "binomial", "linear", "lines")
    fit = ours.to_r(table, y)
    assert in_r("length(coef(fit)) - length(coef(update(fit, . ~ . - age)))", fit) == [1]
    assert in_r("drop1(fit, test = 'LRT')['age', 'LRT']", fit) > 10
    ours, y = selected(table, "cox", "linear", "lines")
    assert in_r("survival::cox.zph(fit)$table['GLOBAL', 'p']", ours.to_r(table, y)) > 0.001


def test_each_class_has_its_own_fit(live, table):
    ours, y = selected(table, "multinomial", "linear", "lines")
    fits = ours.to_r(table, y)
    assert list(fits.names) == list("abc")
    for eta, fit in zip(ours.linear_predictors(table), fits, strict=True):
        assert gap(eta, linear_predictor(fit)) < 1e-4


ROWS = np.arange(N)


@pytest.mark.parametrize(
    ("family", "model", "beside", "fitter"),
    [
        ("gaussian", "linear", {"sample_weight": 1.0 + ROWS % 3}, "lm"),
        ("gaussian", "partially_linear", {"u": np.cos(ROWS)}, "gam"),
        ("binomial", "linear", {"adjust": ["site", "noise"]}, "gam"),
        ("poisson", "linear", {"offset": np.sin(ROWS) / 3}, "glm"),
        ("gaussian", "linear", {"strata": ROWS % 3}, "lm"),
        ("cox", "linear", {"strata": ROWS % 3, "cluster": ROWS % 60}, "coxph"),
        ("cox", "additive", {"strata": ROWS % 3}, "gam"),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else None,
)
def test_the_design_of_the_rows_goes_along(needs, table, family, model, beside, fitter):
    needs("mgcv", "survival")
    ours, y = selected(table, family, model, "lines", **beside)
    fit = ours.to_r(table, y, **beside)
    assert fit.rclass[0] == fitter
    assert gap(ours.linear_predictors(table, **beside)[0], linear_predictor(fit)) < 0.02


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_matched_sets_give_the_same_slopes(needs, table, family):
    needs("survival")
    ours, y = selected(table, family, "linear", "lines", strata=ROWS // 4)
    fit = ours.to_r(table, y, strata=ROWS // 4)
    curve = ours.curve("blood pressure")
    slope = np.polyfit(curve["x"], curve["effect"], 1)[0]
    assert in_r("coef(fit)[['blood.pressure']]", fit)[0] == pytest.approx(slope, rel=1e-3)
    with pytest.raises(InputError, match="Pass strata="):
        ours.to_r(table, y)


def test_a_group_keeps_its_ridge(needs, table):
    needs("mgcv")
    y = response("gaussian", truth(table, "lines"))
    groups = ["a", "a", "b", "a", "c", "d"]
    ours = ConditionalSelector(groups=groups).fit(table, y).model_
    assert gap(ours.predict(table), linear_predictor(ours.to_r(table, y))) < 1e-3


def test_rows_that_were_dropped_are_dropped_again(live, table):
    y, gappy = response("gaussian", truth(table, "lines")), table.copy()
    gappy.loc[:40, "noise"] = np.nan
    ours = ConditionalSelector(missing="drop", fdr=0.01).fit(gappy, y).model_
    assert gap(ours.predict(table[41:]), linear_predictor(ours.to_r(gappy, y))) < 1e-8


def test_nothing_selected_gives_the_mean(live, table):
    y = np.random.default_rng(0).normal(size=N)
    fit = ConditionalSelector(fdr=0.001).fit(table, y).model_.to_r(table, y)
    assert in_r("coef(fit)", fit) == pytest.approx([y.mean()])


@pytest.mark.parametrize(
    ("family", "flags"),
    [
        ("gaussian", ["--response", "my y", "--model", "auto", "--log-columns", "dose"]),
        ("binomial", ["--response", "state"]),
        ("cox", ["--response", "months", "--event", "died", "--event-value", "2"]),
    ],
)
def test_the_printed_code_runs_on_the_file(needs, table, tmp_path, capsys, family, flags):
    needs("mgcv", "survival")
    y = response(family, truth(table, "by level"))
    y = y.assign(died=np.where(y["died"], 2, ROWS % 2)) if family == "cox" else y.rename(flags[1])
    table.join(y).to_csv(tmp_path / "study.csv", index=False)
    saved = str(tmp_path / "result.json")
    main(["discover", str(tmp_path / "study.csv"), *flags, "--format", "r", "--save", saved])
    code = capsys.readouterr().out
    assert code.strip() == Result.load(saved).r_call()
    script = f'data <- read.csv("study.csv")\n{code}\ncat(predict(fit, data))\n'
    (tmp_path / "fit.R").write_text(script)
    done = subprocess.run([rscript(), "fit.R"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    ours = Result.load(saved).model.linear_predictors(table)[0]
    assert gap(ours, np.array(done.stdout.split(), float)) < 0.01


ASCII = st.text(st.characters(min_codepoint=1, max_codepoint=127), max_size=8)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(wanted=st.lists(ASCII, min_size=1, max_size=5), text=ASCII, x=st.floats(-1e20, 1e20))
def test_r_reads_names_and_values_as_they_were_meant(needs, wanted, text, x):
    needs()
    bridge.call("rankr_package", name="stats")
    from rpy2 import robjects

    names = r_text.names(wanted)
    assert list(robjects.r["make.names"](robjects.StrVector(names), unique=True)) == names
    assert robjects.r(r_text.literal(text))[0] == text
    assert robjects.r(f"deparse({r_text.number(x)})")[0] == r_text.number(x) or abs(x) < 1e-300
