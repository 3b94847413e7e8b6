"""The checks of `rankr validate`, each as a test, and proof that they can fail."""

import numpy as np
import pandas as pd
import pytest

from rankr import threshold
from rankr.cli import main
from rankr.effects.model.fitted import FittedModel
from rankr.evidence import tests as evidence
from rankr.r import validate
from rankr.solvers import cox
from rankr.validation import fitters, posterior, validation
from rankr.validation.data import built_in, of_user

CHECKS = {check.name: check for check in validation.CHECKS}


def only(monkeypatch, *checks):
    monkeypatch.setattr(validation, "CHECKS", [CHECKS.get(each, each) for each in checks])


@pytest.mark.parametrize("name", CHECKS)
def test_it_agrees_with_r(needs, name):
    needs(*CHECKS[name].packages)
    row = validation.run(CHECKS[name], built_in(), {})
    assert row["verdict"] == "agrees", row


def scaled(function, factor):
    return lambda *given: function(*given) * factor


@pytest.mark.parametrize(
    ("name", "owner", "attribute", "wrong"),
    [
        ("p.adjust, holm", evidence, "holm_levels", scaled(threshold.holm_levels, 0.999)),
        ("Lasso, Cox", fitters, "lasso", lambda X, y, at, old=fitters.lasso: old(X, y, 1.02 * at)),
        ("Fit, coxph", cox.Cox, "centring", lambda self, eta: lambda terms: terms),
        (
            "Posterior, from rows",
            posterior,
            "Noise",
            lambda n, _, free, old=posterior.Noise: old(n, 1.3, free),
        ),
    ],
)
def test_a_planted_error_fails(needs, monkeypatch, capsys, name, owner, attribute, wrong):
    needs(*CHECKS[name].packages)
    only(monkeypatch, name)
    monkeypatch.setattr(owner, attribute, wrong)
    assert main(["validate"]) == 1
    assert "DISAGREES" in capsys.readouterr().out


def test_an_absent_package_is_not_checked_and_never_passed(needs, monkeypatch, capsys, tmp_path):
    needs()
    only(monkeypatch, "p.adjust, BH", CHECKS["s, SDP"]._replace(packages=("rankrAbsent",)))
    assert (
        main(["validate", "--report", str(tmp_path / "r.html"), "--save", str(tmp_path / "r.csv")])
        == 0
    )
    for text in (" ".join(capsys.readouterr().out.split()), (tmp_path / "r.html").read_text()):
        assert "1 agree with R, 0 disagree and 1 could not run" in text
        assert "rankr install-r rankrAbsent" in text
    assert list(pd.read_csv(tmp_path / "r.csv")["verdict"]) == ["agrees", "not checked"]
    assert main(["validate", "--strict"]) == 3


def test_the_user_s_own_data(needs, monkeypatch, easy):
    needs("glmnet", "survival")
    X, y = easy
    only(monkeypatch, "Fit, lm", "Lasso, Cox", "Fit, glm, binomial")
    table = validate(X, y).table
    assert set(table["verdict"]) == {"agrees"}
    assert list(table["data"][:2]) == ["your 200 x 8 and y", "your 200 x 30, made-up y"]
    assert np.corrcoef(of_user(X, y, "auto").own.values, y)[0, 1] == pytest.approx(1)
    separated = validate(X, X[:, 0] > 0).table.loc["Fit, glm, binomial"]
    assert separated["verdict"] == "not checked" and "separated" in separated["reason"]


def test_a_flat_restricted_likelihood_is_no_disagreement_but_a_wrong_fit_is(needs, monkeypatch):
    needs("mgcv")
    only(monkeypatch, "Model's predictions, cox")
    tables = [np.random.default_rng(seed).standard_normal((200, 4)) for seed in range(12)]
    assert {validate(X).table["verdict"].item() for X in tables} == {"agrees", "not checked"}
    predictors = FittedModel.linear_predictors
    monkeypatch.setattr(FittedModel, "linear_predictors", lambda *given: 1.3 * predictors(*given))
    assert validate(tables[0]).table["verdict"].item() == "DISAGREES"


@pytest.mark.parametrize(
    ("file", "name"), [("gasoline.csv", "W of the lasso"), ("golub.csv", "Fit, glm, binomial")]
)
def test_near_copies_and_near_separation_raise_no_false_alarm(needs, data_dir, file, name):
    needs(*CHECKS[name].packages)
    table = pd.read_csv(data_dir / file)
    data = of_user(table.iloc[:, 1:], table.iloc[:, 0], "auto")
    assert validation.run(CHECKS[name], data, {})["verdict"] == "agrees"
