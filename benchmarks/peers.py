"""Other tools; knockoffs are at level 0.2 with knockoff+. pip install knockpy hidimstat pysusie"""

# ruff: noqa: NPY002  (knockpy draws from the global random state)

import io
import subprocess
import time
import warnings
from functools import cache
from typing import Any

import designs
import numpy as np


def knockpy(X: np.ndarray, y: np.ndarray, seed: int, fstat: str = "lasso", **options: Any) -> Any:
    from knockpy import KnockoffFilter

    np.random.seed(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.flatnonzero(KnockoffFilter(fstat=fstat).forward(X, y, fdr=0.2, **options))


@cache
def knockpy_set_up(design: str) -> dict[str, Any]:
    """What knockpy's defaults compute from X alone, for a design whose X never changes."""
    from knockpy import smatrix, utilities

    if design not in designs.REAL:
        return {}
    sigma, _ = utilities.estimate_covariance(designs.real(design), 1e-2, "ledoitwolf")
    return {"Sigma": sigma, "knockoff_kwargs": {"S": smatrix.compute_smatrix(sigma)}}


def hidimstat(X: np.ndarray, y: np.ndarray, seed: int) -> np.ndarray:
    from hidimstat import ModelXKnockoff

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        method = ModelXKnockoff(random_state=seed)
        method.fit_importance(X, y)
        return np.flatnonzero(method.fdr_selection(0.2))


def d0crt(X: np.ndarray, y: np.ndarray, seed: int, levels: tuple) -> list[np.ndarray]:
    from hidimstat import D0CRT
    from sklearn.linear_model import LassoCV

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        method = D0CRT(estimator=LassoCV(alphas=10), random_state=seed)
        method.fit_importance(X, y)
        return [np.flatnonzero(method.fdr_selection(q)) for q in levels]


def susie(X: np.ndarray, y: np.ndarray, seed: int, levels: tuple) -> list[np.ndarray]:
    """The longest list whose posterior probabilities promise each level."""
    from pysusie import susie as fit

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pip = fit(X, y)["pip"]
    order = np.argsort(-pip)
    promised = np.cumsum(1 - pip[order]) / np.arange(1, len(pip) + 1)
    return [order[promised <= q] for q in levels]


def pyblip(X: np.ndarray, y: np.ndarray, seed: int, levels: tuple) -> list[list[list[int]]]:
    """Its time is that of one level."""
    import pyblip

    np.random.seed(seed)
    start = time.perf_counter()
    model = pyblip.linear.LinearSpikeSlab(
        X=np.ascontiguousarray(X), y=y - y.mean(), p0=0.95, min_p0=0.7
    )
    model.sample(N=1000, chains=4)
    found = Timed()
    for level in levels:
        groups = pyblip.create_groups.all_cand_groups(model.betas, X=X, q=level, max_size=25)
        detections = pyblip.blip.BLiP(cand_groups=groups, q=level, error="fdr", verbose=False)
        found.append([list(each.group) for each in detections])
        found.seconds = found.seconds or time.perf_counter() - start
    return found


def susie_in_r(X: np.ndarray, y: np.ndarray, seed: int, levels: tuple) -> list[list[list[int]]]:
    """Credible sets at a coverage of 1 − level, with L = 25. Its time is without R's start-up."""
    code = """
    library(susieR); d <- as.matrix(read.table(file("stdin"))); X <- d[, -1]
    seconds <- system.time(fit <- susie(X, d[, 1], L = 25))[["elapsed"]]
    sets <- function(level) susie_get_cs(fit, X, coverage = 1 - level)$cs
    cat(seconds, "\\n")
    for (level in as.numeric(commandArgs(TRUE)))
      cat(sapply(sets(level), toString), "", sep = ";", fill = 1e9)
    """
    np.savetxt(table := io.StringIO(), np.c_[y, X])
    command = ["Rscript", "-e", code, *map(str, levels)]
    ran = subprocess.run(
        command, input=table.getvalue(), capture_output=True, text=True, check=True
    )
    seconds, *lines = ran.stdout.splitlines()
    sets = [[each.split(",") for each in line.split(";") if each.strip()] for line in lines]
    found = Timed([[int(j) - 1 for j in each] for each in own] for own in sets)
    found.seconds = float(seconds)
    return found


class Timed(list):
    seconds = 0.0
