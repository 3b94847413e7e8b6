"""Strata, entry times and offsets, against coxph, clogit, glm and glmnet."""

import numpy as np
import pandas as pd
import pytest

from rankr import ConditionalSelector, Linear, RankSelector, read_data
from rankr.errors import InputError
from rankr.r import bridge, compare
from rankr.r.scripts import SCRIPTS
from rankr.row_design import RowDesign
from rankr.solvers.cox import Cox
from rankr.solvers.lasso import lasso
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Counts, Logistic
from rankr.solvers.matched import MatchedCases, MatchedCounts
from rankr.solvers.regression import regress

N = 240
RNG = np.random.default_rng(0)
X = np.asfortranarray(RNG.standard_normal((N, 3)))
X -= X.mean(axis=0)
ETA, OFFSET = X @ [0.7, -0.4, 0], RNG.normal(0, 0.5, N)
SET, CENTRE = np.arange(N) // 4, RNG.integers(3, size=N)
ENTRY = RNG.integers(5, size=N).astype(float)
TIME, EVENT = ENTRY + np.ceil(4 * RNG.exponential(np.exp(-ETA))), 1.0 * (RNG.random(N) < 0.7)
LATENT = ETA + RNG.gumbel(size=N)
ONE_CASE, CASES = 1.0 * (LATENT.reshape(-1, 4).max(axis=1)[SET] == LATENT), 1.0 * (LATENT > 0.7)
COUNT = 1.0 * RNG.poisson(np.exp(ETA + OFFSET))
TABLE = pd.DataFrame(X, columns=list("abc")).assign(
    o=OFFSET, set=SET, centre=CENTRE, entry=ENTRY, time=TIME, event=EVENT, one=ONE_CASE,
    cases=CASES, count=COUNT,
)  # fmt: skip

COX = 'coxph({} ~ a + b + c {}, d, ties = "breslow", eps = 1e-11)'
CLOGIT = "clogit({} ~ a + b + c + {}, d, eps = 1e-11)"
GLM = "glm({} ~ a + b + c + offset(o) {}, {}, d, epsilon = 1e-13)"
FITS = {
    "stratified": (
        Cox(TIME, EVENT, RowDesign(strata=CENTRE)),
        COX.format("Surv(time, event)", "+ strata(centre)"),
    ),
    "entry": (Cox(TIME, EVENT, RowDesign(entry=ENTRY)), COX.format("Surv(entry, time, event)", "")),
    "all three": (
        Cox(TIME, EVENT, RowDesign(strata=CENTRE, entry=ENTRY, offset=OFFSET)),
        COX.format("Surv(entry, time, event)", "+ strata(centre) + offset(o)"),
    ),
    "one case": (
        MatchedCases(ONE_CASE, RowDesign(strata=SET)),
        CLOGIT.format("one", "strata(set)"),
    ),
    "several cases": (
        MatchedCases(CASES, RowDesign(strata=SET, offset=OFFSET)),
        CLOGIT.format("cases", "strata(set) + offset(o)"),
    ),
    "large strata": (
        MatchedCases(CASES, RowDesign(strata=CENTRE)),
        CLOGIT.format("cases", "strata(centre)"),
    ),
    "rates": (Counts(COUNT, RowDesign(offset=OFFSET)), GLM.format("count", "", "poisson")),
    "rates in sets": (
        MatchedCounts(COUNT, RowDesign(strata=SET, offset=OFFSET)),
        GLM.format("count", "+ factor(set)", "poisson"),
    ),
    "logistic": (Logistic(CASES, RowDesign(offset=OFFSET)), GLM.format("cases", "", "binomial")),
}


@pytest.fixture
def classical(needs, tmp_path):
    """The coefficients and standard errors of a fit to the table d in R, without any intercept."""
    needs("glmnet")

    def fit(call, table, count):
        table.to_csv(path := tmp_path / "d.csv", index=False)
        code = f"""function(X, y) {{
          library(survival); d <- read.csv("{path.as_posix()}"); fit <- suppressWarnings({call})
          own <- which(names(coef(fit)) != "(Intercept)")[1:{count}]
          c(coef(fit)[own], sqrt(diag(vcov(fit)))[own])
        }}"""
        rows = np.zeros(2 * count)
        return bridge.call("rankr_fitted", code=code, X=rows[:, None], y=rows)["fitted"].reshape(
            2, -1
        )

    return fit


@pytest.mark.parametrize("name", FITS)
def test_unpenalised_fits_are_r_s(classical, name):
    loss, call = FITS[name]
    coef, errors = classical(call, TABLE, 3)
    terms = np.vstack([X.T, np.ones((int(loss.has_intercept), N))])
    fit = regress(Likelihood(loss), terms, tolerance=1e-16)
    np.testing.assert_allclose(fit.coef[:3], coef, atol=1e-6)
    np.testing.assert_allclose(lasso(X, loss, 0).coef, coef, atol=1e-6)
    is_exact = getattr(loss, "has_single_cases", True)  # otherwise the Hessian is Hájek's
    ours = np.sqrt(fit.covariance.diagonal()[:3])
    np.testing.assert_allclose(ours, errors, rtol=1e-5 if is_exact else 0.02)


@pytest.mark.parametrize("method", ["discover", "select"])
@pytest.mark.parametrize(
    ("response", "family", "beside"),
    [
        (["entry", "time", "event"], "cox", {"strata": CENTRE}),
        (["count"], "poisson", {"offset": OFFSET}),
    ],
)
def test_the_back_ends_agree(needs, method, response, family, beside):
    needs("glmnet")
    y = TABLE[response].to_numpy()
    table = compare(
        X, y, Linear(folds=3), fdr=0.5, method=method, family=family, random_state=0, **beside
    )
    assert table.attrs["correlation"] > 0.99


def test_r_refuses_a_likelihood_that_it_lacks(needs):
    needs("glmnet")
    with pytest.raises(InputError, match="strata with several cases"):
        RankSelector(fdr=0.5, backend="r").fit(X, CASES, strata=SET)


@pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")
def test_recurrent_infections(classical, data_dir):
    roles = {"event": "status", "entry": "tstart", "cluster": "id", "strata": "hos.cat"}
    data = read_data(data_dir / "cgd.csv", "tstop", **roles)
    table = ConditionalSelector().fit(data.X, data.y, **data.beside).summary().loc[data.X.columns]
    formula = f"Surv(tstart, tstop, status) ~ {' + '.join(data.X)} + strata(hos.cat)"
    call = f'coxph({formula}, d, cluster = id, ties = "breslow")'
    coef, errors = classical(call, pd.read_csv(data_dir / "cgd.csv"), len(table))
    given = table["effect"].notna().to_numpy()
    assert given.sum() >= 6
    assert (np.abs(table["effect"].abs() - np.abs(coef)) < errors)[given].all()
    assert table.loc["treat", "selected"]


def test_claims_for_each_policy_holder(classical, data_dir):
    table = pd.read_csv(data_dir / "insurance.csv")
    for name in ("Group", "Age"):  # as scores, since a factor has no single effect
        table[name] = pd.factorize(table[name])[0]
    features = ["District", "Group", "Age"]
    selector = ConditionalSelector(family="poisson")
    selector.fit(table[features], table["Claims"], offset=np.log(table["Holders"]))
    call = "glm(Claims ~ District + Group + Age + offset(log(Holders)), poisson, d)"
    coef, errors = classical(call, table, 3)
    assert (np.abs(selector.result_.effects[0] - coef) < errors).all()
    assert {"Group", "Age"} <= set(selector.selected_)
    # With 64 rows the sandwich has few degrees of freedom, and any share of it thickens the tail.
    for prespecified, bound in ((False, 1e-5), (True, 1e-9)):
        factors = ConditionalSelector(family="poisson", prespecified=prespecified)
        factors.fit(table[features].astype(str), table["Claims"], offset=np.log(table["Holders"]))
        assert factors.p_values_.max() < 0.01 and factors.p_values_[1:].max() < bound


def test_cox_s_penalty_does_not_depend_on_glmnet_s_default_for_ties(needs):
    needs("glmnet")
    code = f"""function(X, y) {{
      source("{(SCRIPTS / "lasso.R").as_posix()}", local = TRUE)
      data <- list(x = X, y = survival::Surv(y, rep(1, {N})), weights = rep(1, {N}), family = "cox")
      if ("cox.ties" %in% names(formals(glmnet::glmnet))) data$cox.ties <- "breslow"
      deviance <- function() cox_cross_validation(data, c(0.2, 0.1), rep_len(1:4, {N}), 1e-7)$deviance
      before <- deviance()
      original <- efron <- glmnet::coxnet.deviance
      if (length(data$cox.ties)) formals(efron)$cox.ties <- c("efron", "breslow")
      utils::assignInNamespace("coxnet.deviance", efron, "glmnet")
      after <- tryCatch(deviance(), finally = utils::assignInNamespace("coxnet.deviance", original, "glmnet"))
      theirs <- do.call(glmnet::cv.glmnet, c(data, list(lambda = c(0.2, 0.1), foldid = rep_len(1:4, {N}))))
      c(after / before, before[1] / before[2] / (theirs$cvm[1] / theirs$cvm[2]), rep(1, {N - 3}))
    }}"""  # noqa: E501
    assert bridge.call("rankr_fitted", code=code, X=X, y=TIME)["fitted"] == pytest.approx(
        1, abs=1e-6
    )
