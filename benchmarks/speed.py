"""rankr and its peers side by side: warm, one thread, n = 400, p = 1000.

Needs R with glmnet, gamsel and LassoSIR, and: pip install knockpy hidimstat adelie celer skglm
celer needs scikit-learn 1.6.
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import designs
import numpy as np
import pandas as pd
import peers
from scipy import stats
from threadpoolctl import threadpool_limits

from rankr import (
    Additive,
    ConditionalSelector,
    Linear,
    RankSelector,
    SingleIndex,
    SpikeSlab,
    knockoff_threshold,
)
from rankr.models import Model, Problem
from rankr.r.backend import on_backend
from rankr.solvers.lasso import lasso_cv, lasso_grid
from rankr.study import Simulation


class Data(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    true: np.ndarray
    problem: Problem  # with exact knockoffs, for the jobs that time a statistic alone


def make(model: str, rho: float, seed: int, p: int) -> Data:
    X, y, _, truth = Simulation(model, p=p, rho=rho).sample(seed)
    pairs = np.c_[X, np.random.default_rng([seed, 1]).standard_normal(X.shape)]
    pairs, target = np.asfortranarray(stats.zscore(pairs)), stats.zscore(y)
    true = np.flatnonzero(truth) if truth.dtype == bool else truth
    return Data(X, y, true, Problem(pairs, target, "continuous", seed, np.arange(p)))


def passing(W: np.ndarray) -> np.ndarray:
    return np.flatnonzero(knockoff_threshold(W, 0.2) <= W)


def by_size(sizes: Any) -> np.ndarray:
    return passing(np.subtract(*np.split(np.abs(np.ravel(sizes)), 2)))


def selection(data: Data, make: Callable = RankSelector, **settings: Any) -> np.ndarray:
    return make(random_state=data.problem.seed, **settings).fit(data.X, data.y).selected_


def knockpy(data: Data, **options: Any) -> np.ndarray:
    return peers.knockpy(data.X, data.y, data.problem.seed, **options)


def d0crt(data: Data) -> np.ndarray:
    return peers.d0crt(data.X, data.y, data.problem.seed, (0.2,))[0]


def statistic(data: Data, model: Model, backend: str = "python") -> np.ndarray:
    return passing(on_backend(model, backend).contrast(data.problem).values)


def whole_path(data: Data) -> np.ndarray:
    problem = data.problem
    return by_size(lasso_cv(problem.X, problem.loss(), problem.folds(10), stop_early=False).coef)


def knockpy_mlr(data: Data) -> np.ndarray:
    from knockpy.mlr import MLR_Spikeslab

    X, Xk = (np.ascontiguousarray(half) for half in np.hsplit(data.problem.X, 2))
    groups = data.problem.groups + 1
    return passing(MLR_Spikeslab(n_iter=2000, chains=5).fit(X, Xk, groups=groups, y=data.problem.y))


def in_r(data: Data, call: str, sizes: str) -> tuple[np.ndarray, float]:
    """R's own clock times the call, with the data already in R."""
    from rpy2 import robjects
    from rpy2.robjects import numpy2ri

    X, y, folds = data.problem.X, data.problem.y, data.problem.folds(10) + 1
    with (robjects.default_converter + numpy2ri.converter).context():
        for name, value in {"X": X, "y": y, "folds": folds, "grid": lasso_grid(X, y)}.items():
            robjects.globalenv[name] = value
    robjects.r(f"y <- c(y); folds <- c(folds); grid <- c(grid); source('{SCRIPTS}/lasso.R')")
    seconds = robjects.r(f"system.time(fit <- {call})[['elapsed']]")[0]
    return by_size(list(robjects.r(f"as.numeric({sizes})"))), seconds


def of_family(data: Data, family: str) -> Problem:
    """A response of this family, from the linear one."""
    problem, rng = data.problem, np.random.default_rng(data.problem.seed)
    mean, n = 2 * problem.y, len(problem.y)
    if family == "cox":
        time, event = rng.exponential(np.exp(-mean)), 1.0 * (rng.random(n) < 0.6)
        return replace(problem, y=time, event=event, kind="survival")
    if family == "poisson":
        return replace(problem, y=1.0 * rng.poisson(np.exp(1 + mean / 4)), kind="counts")
    cuts, kind = ([0], "binary") if family == "binomial" else ([-1, 1], "classes")
    return replace(problem, y=1.0 * np.digitize(mean + rng.logistic(size=n) / 2, cuts), kind=kind)


def family_fit(data: Data, family: str) -> np.ndarray:
    return passing(Linear().contrast(of_family(data, family)).values)


def family_in_r(data: Data, family: str) -> tuple[np.ndarray, float]:
    from rpy2 import robjects

    problem = of_family(data, family)
    robjects.globalenv["event"] = robjects.FloatVector(problem.event if family == "cox" else [])
    y = "cbind(time = y, status = event)" if family == "cox" else "y"
    return in_r(
        data._replace(problem=problem),
        f"glmnet::cv.glmnet(X, {y}, family = '{family}', foldid = folds, standardize = FALSE)",
        "rowSums(abs(tail(as.matrix(Reduce(cbind, c(coef(fit, s = 'lambda.min')))), ncol(X))))",
    )


def solver(data: Data, name: str) -> np.ndarray:
    """Another maintained lasso, on rankr's grid and folds where it takes them."""
    from sklearn.model_selection import PredefinedSplit

    X, y = data.problem.X, data.problem.y
    grid, folds = lasso_grid(X, y), PredefinedSplit(data.problem.folds(10))
    if name == "adelie":
        import adelie

        options = {"min_ratio": 1e-3, "progress_bar": False}
        cv = adelie.cv_grpnet(X, adelie.glm.gaussian(y), n_folds=10, seed=0, **options)
        return by_size(cv.fit(X, adelie.glm.gaussian(y), progress_bar=False).betas[-1].toarray())
    if name == "skglm":
        from skglm import Lasso

        errors = 0
        for train, test in folds.split():
            centre, mean = X[train].mean(axis=0), y[train].mean()
            coef = Lasso(fit_intercept=False).path(X[train] - centre, y[train] - mean, grid)[1]
            errors += (((X[test] - centre) @ coef + mean - y[test, None]) ** 2).sum(axis=0)
        return by_size(Lasso(grid[np.argmin(errors)]).fit(X, y).coef_)
    if name == "celer":
        from celer import LassoCV
    else:
        from sklearn.linear_model import LassoCV
    return by_size(LassoCV(alphas=grid, cv=folds).fit(X, y).coef_)


def alzheimer(data: Data) -> Data:
    table = pd.read_csv(Path(os.environ["RANKR_DATA"], "alzheimer.csv")).to_numpy(float)
    return data._replace(X=table[:, 1:], y=table[:, 0])


SCRIPTS = (Path(__file__).parents[1] / "r_scripts").as_posix()
LASSO = partial(statistic, model=Linear())
GLMNET = partial(
    in_r,
    call="glmnet::cv.glmnet(X, y, lambda = grid, foldid = folds, standardize = FALSE)",
    sizes="coef(fit, s = 'lambda.min')[-1]",
)
# The simulated model, ρ, rankr's side and the peer's.
JOBS: dict[str, tuple[str, float, Callable, Callable]] = (
    {
        "default": ("linear", 0.5, selection, knockpy),
        "paper": (
            "linear",
            0.5,
            partial(selection, make=RankSelector.paper),
            partial(knockpy, knockoff_kwargs={"method": "equicorrelated"}),
        ),
        "lasso": ("linear", 0, LASSO, GLMNET),
        "lasso_whole_path": ("linear", 0, whole_path, GLMNET),
        "additive": (
            "additive",
            0,
            partial(statistic, model=Additive()),
            partial(
                in_r,
                call="gamsel::cv.gamsel(X, y, degrees = rep(6, ncol(X)), dfs = rep(6, ncol(X)),"
                " gamma = 0.9)",
                sizes="apply(predict(fit$gamsel.fit, X, fit$index.min, type = 'terms'), 3, sd)",
            ),
        ),
        "lasso_sir": (
            "single_index",
            0,
            partial(statistic, model=SingleIndex()),
            partial(
                in_r,
                call="LassoSIR::LassoSIR(X, y, H = 5, no.dim = 1, screening = FALSE)",
                sizes="fit$beta",
            ),
        ),
        "spike_slab": (
            "linear",
            0,
            partial(statistic, model=SpikeSlab(sweeps=2000, chains=5)),
            knockpy_mlr,
        ),
        "r_backend": (
            "linear",
            0,
            partial(statistic, model=Linear(), backend="r"),
            partial(in_r, call="rankr_lasso(X, y, folds)", sizes="fit$coefficients"),
        ),
        "two_jobs": (
            "linear",
            0.5,
            partial(selection, n_draws=20, n_jobs=2),
            partial(selection, n_draws=20),
        ),
        "discover": (
            "linear",
            0.5,
            partial(selection, make=ConditionalSelector, fdr=0.2),
            d0crt,
        ),
        "alzheimer": (  # a real response, so the rates that are printed mean nothing
            "linear",
            0,
            lambda data: selection(alzheimer(data), make=ConditionalSelector, fdr=0.2),
            lambda data: d0crt(alzheimer(data)),
        ),
    }
    | {
        name: ("linear", 0, partial(family_fit, family=name), partial(family_in_r, family=name))
        for name in ("binomial", "poisson", "multinomial", "cox")
    }
    | {
        name: ("linear", 0, LASSO, partial(solver, name=name))
        for name in ("scikit-learn", "adelie", "celer", "skglm")
    }
)


def timed(side: Callable, data: Data) -> dict[str, float]:
    start = time.perf_counter()
    outcome = side(data)
    selected, seconds = (
        outcome if type(outcome) is tuple else (outcome, time.perf_counter() - start)
    )
    return {"seconds": seconds, **designs.rates(selected, data.true)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--columns", type=int, default=1000)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in args.jobs or JOBS:
        model, rho, *sides = JOBS[name]
        for side in sides:
            side(make(model, rho, 0, p=40))  # imports and compilation
        with threadpool_limits(1):
            runs = [
                [timed(side, make(model, rho, seed, p=args.columns)) for side in sides]
                for seed in range(1, args.runs + 1)
            ]
        ours, theirs = (pd.DataFrame(side) for side in zip(*runs, strict=True))
        cells = (
            f"{who} {side.seconds.median():.3f} s, FDR {side.fdr.mean():.2f}, "
            f"power {side.power.mean():.2f}"
            for who, side in (("rankr", ours), ("peer", theirs))
        )
        ratio = theirs.seconds / ours.seconds
        spread = f"{ratio.median():6.2f}x ({ratio.min():.1f} to {ratio.max():.1f})"
        print(f"{name:17}{spread}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
