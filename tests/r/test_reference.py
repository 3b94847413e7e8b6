"""The Python fitters against R's packages: their recorded answers, and live where possible."""

import json
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from rankr.models import Problem, SingleIndex
from rankr.r.installation import rscript
from rankr.solvers.gamsel import gamsel
from rankr.solvers.lasso import lasso, lasso_cv
from rankr.solvers.losses import Logistic, Loss
from rankr.solvers.splines import Bases, pseudo_splines

HERE = Path(__file__).parent
FAMILIES = pytest.mark.parametrize("family", ["gaussian", "binomial"])


@cache
def from_r(package):
    return subprocess.check_output([rscript(), HERE / "reference.R", package], timeout=300)


@pytest.fixture(params=["recorded", "live"])
def reference(request, needs):
    def load(package):
        if request.param == "live":
            needs(package)
            text = from_r(package)
        else:
            text = (HERE / "recorded" / f"{package}.json").read_text()
        data = {name: np.array(value) for name, value in json.loads(text).items()}
        return data | {"X": np.asfortranarray(data["X"])}

    return load


@FAMILIES
def test_lasso_matches_glmnet(reference, family):
    r = reference("glmnet")
    X, y, binary = r["X"], r[family].astype(float), family == "binomial"
    for penalty, expected in zip(r["lambda"], r[f"{family}_coef"], strict=True):
        fit = lasso(X, (Logistic if binary else Loss)(y), penalty)
        np.testing.assert_allclose(np.r_[fit.intercept, fit.coef], expected, atol=1e-4, rtol=0)
    best = lasso_cv(X, (Logistic if binary else Loss)(y), r["foldid"] - 1, grid=r["lambda"])
    assert best.penalty == pytest.approx(r[f"{family}_best"][0])


def test_lasso_sir_finds_the_direction_of_lassosir(reference):
    r = reference("LassoSIR")
    for kind, y, expected in (
        ("continuous", r["gaussian"], r["continuous"]),
        ("classes", r["classes"].astype(float), r["categorical"]),
    ):
        ours = SingleIndex().importance(Problem(r["X"], y, kind, seed=0)).values
        assert ours @ np.abs(expected) > 0.98  # both are unit vectors


def r_bases(r):
    sizes = r["sizes"]
    U, d = np.zeros((len(sizes), sizes.max(), len(r["X"]))), np.zeros((len(sizes), sizes.max()))
    used = np.arange(sizes.max()) < sizes[:, None]
    U[used], d[used] = r["U"].T, r["d"]
    psi = d[:, 1].copy()
    d[psi > 0] /= psi[psi > 0, None]
    d[:, 0] = 1
    return Bases(U, d, psi, sizes), used


def test_bases_match_gamsel(reference):
    r = reference("gamsel")
    theirs, used = r_bases(r)
    ours = pseudo_splines(r["X"], r["degree"], r["df"].astype(float))
    assert ours.degree.tolist() == theirs.degree.tolist()
    assert np.abs((ours.U * theirs.U).sum(axis=2))[used].min() > 0.999
    np.testing.assert_allclose(ours.d, theirs.d, rtol=0.02)
    np.testing.assert_allclose(ours.psi, theirs.psi, rtol=0.02, atol=1e-4)


def objective(bases, y, binary, penalty, gamma, intercept, theta):
    """GAMSEL's objective at the best split of each θ into α and β, and the fitted values."""
    eta = intercept + np.einsum("jm,jmi->i", theta, bases.U)
    total = (np.logaddexp(0, eta) - y * eta).sum() if binary else ((y - eta) ** 2).sum() / 2
    for coef, d, psi in zip(theta, bases.d, bases.psi, strict=True):
        rough, weight = d[1:] @ coef[1:] ** 2, np.sqrt((1 / d[d > 0]).sum())

        def cost(share, line=coef[0], rough=rough, weight=weight):
            group = np.sqrt(((1 - share) * line) ** 2 + rough)
            return gamma * abs(share * line) + (1 - gamma) * weight * group

        inside = minimize_scalar(cost, bounds=(0, 1), options={"xatol": 1e-12}).fun
        total += penalty * min(cost(0), inside, cost(1)) + psi * rough / 2
    return total, eta


@FAMILIES
@pytest.mark.parametrize("gamma", [0.4, 0.9])
def test_gamsel_is_as_good_as_in_r(reference, family, gamma):
    r = reference("gamsel")
    (bases, used), y, binary = r_bases(r), r[family].astype(float), family == "binomial"
    for penalty, row in zip(r["lambda"][r["steps"] - 1], r[f"{family}_{gamma}"], strict=True):
        (intercept,), alpha, beta = np.split(row, [1, 1 + len(used)])
        theta = np.zeros(used.shape)
        theta[used] = beta
        theta[:, 0] += alpha
        fit = gamsel(bases, y, penalty, gamma, binary)
        theirs, their_eta = objective(bases, y, binary, penalty, gamma, intercept, theta)
        ours, our_eta = objective(bases, y, binary, penalty, gamma, fit.intercept, fit.coef)
        assert theirs * (1 - 1e-3) <= ours <= theirs * (1 + 1e-6)
        assert np.corrcoef(our_eta, their_eta)[0, 1] > 0.999
