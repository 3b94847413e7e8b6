"""A prespecified analysis, the doubt about hazards and marginal tests, on R's own data sets."""

import io
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankr import ConditionalSelector
from rankr.row_design import RowDesign
from rankr.solvers.cox import Cox
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import regress
from rankr.solvers.trends import hazard_trends

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")

BIRTHS = "transform(MASS::birthwt, race = c('white', 'black', 'other')[race])"
OF_MOTHERS = ["age", "lwt", "race", "smoke", "ht", "ui"]
OF_PATIENTS = ["trt", "celltype", "karno", "diagtime", "age"]
# By name: the data, the features, the response, other columns by their roles, and R's fit.
CASES = {
    "lm": (BIRTHS, OF_MOTHERS, ["bwt"], {"adjust": "ftv"}, "lm(bwt ~ {} + ftv, d)"),
    "logistic": (BIRTHS, OF_MOTHERS, ["low"], {}, "glm(low ~ {}, binomial, d)"),
    "logistic in strata": (
        BIRTHS,
        ["age", "lwt", "smoke", "ht"],
        ["low"],
        {"strata": "race"},
        "glm(low ~ {} + race, binomial, d)",
    ),
    "poisson": (
        "transform(MASS::Insurance, o = log(Holders))",
        ["Group", "Age", "District"],
        ["Claims"],
        {"offset": "o"},
        "glm(Claims ~ {} + offset(o), poisson, d)",
    ),
    "coxph": ("veteran", OF_PATIENTS, ["time", "status"], {}, "coxph(Surv(time, status) ~ {}, d)"),
    "coxph, with many ties in strata": (
        "transform(veteran, time = ceiling(time / 60))",
        OF_PATIENTS,
        ["time", "status"],
        {"strata": "prior"},
        "coxph(Surv(time, status) ~ {} + strata(prior), d)",
    ),
    "coxph, with entry times": (
        "heart",
        ["age", "year", "surgery", "transplant"],
        ["start", "stop", "event"],
        {},
        "coxph(Surv(start, stop, event) ~ {}, d)",
    ),
    "clogit": (
        "infert",
        ["spontaneous", "induced"],
        ["case"],
        {"strata": "stratum"},
        "clogit(case ~ {} + strata(stratum), d)",
    ),
}


@pytest.fixture
def from_r(needs):
    needs("survival", "MASS")

    def table(code, data="NULL"):
        script = f"library(survival); d <- {data}; write.csv({code}, row.names = FALSE)"
        done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
        return pd.read_csv(io.StringIO(done.stdout))

    return table


def fitted(table, features, response, roles, **settings):
    table = table.astype({"District": "category"} if "District" in table else {})
    family = "poisson" if response == ["Claims"] else "auto"
    selector = ConditionalSelector(prespecified=True, family=family, **settings)
    beside = {role: table[name] for role, name in roles.items()}
    return selector.fit(table[features], table[response], **beside).result_


@pytest.mark.parametrize("case", CASES)
def test_the_p_values_are_those_of_drop1(from_r, case):
    data, features, response, roles, fit = CASES[case]
    terms, test = " + ".join(features), "F" if case == "lm" else "Chisq"
    theirs = from_r(f"drop1({fit.format(terms)}, ~ {terms}, test = '{test}')", data).iloc[1:, -1]
    for backend in ("python", "r") if case in ("poisson", "coxph") else ("python",):
        ours = fitted(from_r("d", data), features, response, roles, backend=backend).p_values
        np.testing.assert_allclose(ours, theirs, rtol=1e-3)


@pytest.mark.parametrize("case", ["lm", "logistic"])
def test_the_effects_are_those_of_confint(from_r, case):
    """The reference level is not the commonest one, which the design leaves out."""
    data, features, response, roles, fit = CASES[case]
    fit = fit.format(" + ".join(features))
    theirs = from_r(f"cbind(coef({fit}), suppressMessages(confint({fit})))[2:8, ]", data).to_numpy()
    table = from_r("d", data).astype({"race": "category"})
    result = fitted(table, features, response, roles)
    levels = sorted(result.contrasts, key=lambda each: each["level"])
    assert [(each["level"], each["reference"]) for each in levels] == [
        ("other", "black"),
        ("white", "black"),
    ]
    contrasts = [[each[key] for key in ("effect", "lower", "upper")] for each in levels]
    ours = np.r_[result.effects.T[:2], contrasts, result.effects.T[3:]]
    assert np.abs((ours - theirs) / np.ptp(theirs, axis=1, keepdims=True)).max() < 0.005


def test_ordered_classes_have_the_likelihood_ratio_of_polr(from_r):
    data = "transform(MASS::birthwt, y = cut(bwt, c(0, 2500, 3200, 9999), labels = FALSE))"
    fit = "MASS::polr(factor(y) ~ age + smoke + ui, d, control = list(reltol = 1e-12))"
    theirs = from_r(f"drop1({fit}, test = 'Chisq')", data).iloc[1:, -1]
    table = from_r("d", data)
    selector = ConditionalSelector(prespecified=True, family="ordinal")
    ours = selector.fit(table[["age", "smoke", "ui"]], table["y"]).p_values_
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)


@pytest.mark.parametrize("strata", ["", "+ strata(celltype)"])
def test_the_trends_in_time_are_those_of_cox_zph(from_r, strata):
    fit = f"coxph(Surv(time, status) ~ trt + karno + age {strata}, d, ties = 'breslow')"
    theirs = from_r(f"cox.zph({fit})$table", "veteran")["chisq"][:3]
    table = from_r("veteran")
    X = stats.zscore(table[["trt", "karno", "age"]].to_numpy(float)).T
    rows = RowDesign(strata=pd.factorize(table["celltype"])[0] if strata else None)
    loss = Cox(*table[["time", "status"]].to_numpy(float).T, rows)
    scores, covariance = hazard_trends(regress(Likelihood(loss), X, tolerance=1e-12), X)
    np.testing.assert_allclose(scores**2 / covariance.diagonal(), theirs, rtol=1e-4)


def test_the_karnofsky_score_of_the_veterans_is_doubted(from_r):
    table = from_r("veteran")
    result = ConditionalSelector().fit(table[OF_PATIENTS], table[["time", "status"]]).result_
    assert any("the hazard ratio of 'karno' changes with time" in each for each in result.doubts)


def test_a_strong_marginal_association_of_clustered_counts(from_r):
    """A GEE gives lbase a z-score over 5, and the sandwich of the null residuals gives 2.3."""
    table = from_r("MASS::epil")
    selector = ConditionalSelector(family="poisson")
    selector.fit(table[["lbase", "trt", "lage"]], table["y"], cluster=table["subject"])
    assert selector.result_.marginal_p_values[0] < 1e-4
    assert selector.result_.marginal_p_values[1:].min() > 0.5
