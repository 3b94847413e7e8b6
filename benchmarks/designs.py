"""The covariates that signals are planted in. RANKR_DATA names the folder of public data sets."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

# The number of signals and their size.
REAL = {
    "alzheimer": (15, 0.30),
    "arabidopsis": (10, 0.60),
    "communities": (20, 0.15),
    "tcga_brca": (20, 0.30),
    "hiv_PI": (20, 0.20),
}
SIMULATED = {
    "ar1": (20, 0.50),
    "equicorrelated": (20, 0.30),
    "blocks": (20, 0.35),
    "t4": (20, 0.25),
    "log_normal": (20, 0.25),
    "genotypes": (20, 0.25),
}


def table(name: str) -> pd.DataFrame:
    if "RANKR_DATA" not in os.environ:
        raise SystemExit(
            "Set RANKR_DATA to the folder of public data sets; see docs/benchmarks.md."
        )
    return pd.read_csv(Path(os.environ["RANKR_DATA"]) / f"{name}.csv")


@cache
def real(name: str) -> np.ndarray:
    """A data set's predictors, standardised and without exact duplicates."""
    frame = table(name).iloc[:, {"hiv_PI": 7, "tcga_brca": 0, "genotypes": 2}.get(name, 1) :]
    if name == "hiv_PI":
        frame = frame.loc[:, frame.sum() >= 3]
    X = stats.zscore(np.log(frame.to_numpy()) if name == "arabidopsis" else frame.to_numpy(float))
    return X[:, ~(np.abs(np.triu(np.corrcoef(X.T), 1)) > 1 - 1e-10).any(axis=0)]


def chain(n: int, p: int, rho: float, rng: np.random.Generator) -> np.ndarray:
    """Gaussian rows with Σ_jk = ρ^|j−k|."""
    X = rng.standard_normal((p, n))
    for j in range(1, p):
        X[j] = rho * X[j - 1] + np.sqrt(1 - rho**2) * X[j]
    return X.T


def simulated(name: str, rng: np.random.Generator, n: int = 300, p: int = 200) -> np.ndarray:
    def shared(rho: float, size: int) -> np.ndarray:
        common = np.repeat(rng.standard_normal((n, p // size)), size, axis=1)
        return np.sqrt(rho) * common + np.sqrt(1 - rho) * rng.standard_normal((n, p))

    def genotypes() -> np.ndarray:
        cut = stats.norm.ppf(rng.uniform(0.05, 0.5, p))
        return sum(1.0 * (chain(n, p, 0.8, rng) < cut) for _ in range(2))

    makers = {
        "ar1": lambda: chain(n, p, 0.9, rng),
        "equicorrelated": lambda: shared(0.6, p),
        "blocks": lambda: shared(0.7, 10),
        "t4": lambda: chain(n, p, 0.5, rng) / np.sqrt(rng.chisquare(4, (n, 1)) / 4),
        "log_normal": lambda: np.exp(chain(n, p, 0.5, rng)),
        "genotypes": genotypes,
    }
    return stats.zscore(makers[name]())


def large(name: str, n: int, p: int, rng: np.random.Generator) -> np.ndarray:
    """Made in blocks of columns, so that no second copy counts towards the peak of memory."""
    if name == "genotypes":
        X = np.empty((n, p), order="F")
        for block in np.array_split(X, -(-p // 1000), axis=1):
            cut = stats.norm.ppf(rng.uniform(0.05, 0.5, block.shape[1]))
            block[:] = stats.zscore(sum(1.0 * (chain(*block.shape, 0.9, rng) < cut) for _ in "ab"))
    elif name == "weak":  # near the least correlation that can be told from chance
        X = chain(n, p, 0.3, rng)
        rng.shuffle(X.T)
    else:
        # Like real expression data, the second has a long tail of factors and rows of uneven size.
        sizes = np.full(5, 0.3) if name == "factors" else 1.5 * np.arange(1, n) ** -0.7
        X, scores = chain(n, p, 0.5, rng), rng.standard_normal((n, len(sizes))) * sizes
        for block in np.array_split(X, -(-X.size // 2**20), axis=1):
            block += scores @ rng.standard_normal((len(sizes), block.shape[1]))
        X *= 1 if name == "factors" else np.sqrt(8 / rng.chisquare(8, (n, 1)))
    return X


def of_family(y: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    """A response of this family, from a continuous one."""
    z = stats.zscore(y)
    if family == "cox":
        return np.c_[rng.exponential(np.exp(-2 * z)), rng.random(len(y)) < 0.6]
    if family == "poisson":
        return rng.poisson(np.exp(1 + z / 2))
    return (
        y if family == "gaussian" else np.digitize(z, [0] if family == "binomial" else [-0.5, 0.5])
    )


def plant(X: np.ndarray, count: int, size: float, rng: np.random.Generator) -> tuple:
    """A response with N(0, 1) noise, and the columns that it depends on."""
    true = rng.choice(X.shape[1], count, replace=False)
    return X[:, true] @ rng.choice([-size, size], count) + rng.standard_normal(len(X)), true


def rates(selected: np.ndarray, true: np.ndarray) -> dict[str, float]:
    chosen, real = set(selected), set(true)
    return {
        "fdr": len(chosen - real) / max(len(chosen), 1),
        "power": len(chosen & real) / len(real),
    }
