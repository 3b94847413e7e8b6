"""FDR, power and doubts on data that break the assumptions, for knockoffs and tests at level 0.2.

Unless a case says otherwise: n = 400, p = 60, Σ_jk = 0.5^|j−k|, and ten coefficients of ±0.5.
"""

import argparse
import warnings
from collections import Counter
from functools import partial

import designs
import numpy as np
import pandas as pd
import truths
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from rankr import ConditionalSelector, RankSelector, clr
from rankr.auditing.trial import rates

Random = np.random.Generator


def clean(rng: Random, rho: float = 0.5, count: int = 10, n: int = 400, p: int = 60) -> dict:
    X = designs.chain(n, p, rho, rng)
    y, true = designs.plant(X, count, 0.5, rng)
    return {"X": X, "y": y, "true": true}


def gaps(rng: Random, share: float, rho: float = 0.5, real: bool = False) -> dict:
    case = clean(rng, rho)
    if real:
        X = designs.real("alzheimer")
        case = dict(zip(("y", "true"), designs.plant(X, 15, 0.3, rng), strict=True), X=X)
    return case | {"X": np.where(rng.random(case["X"].shape) < share, np.nan, case["X"])}


def telling_gaps(rng: Random) -> dict:
    case = clean(rng)
    case["X"][(case["y"] > 1) & (rng.random(400) < 0.5), 0] = np.nan
    return case


def subjects(rng: Random, count: int = 10, steady: int = 0, use: str = "cluster") -> dict:
    """60 subjects of 2 to 8 shuffled rows. The first ``steady`` columns never change in one."""
    subject = rng.permutation(np.repeat(np.arange(60), rng.integers(2, 9, 60)))
    own = designs.chain(len(subject), 60, 0.5, rng) * (np.arange(60) >= steady)
    X = own + designs.chain(60, 60, 0.5, rng)[subject]
    y, true = designs.plant(X / X.std(axis=0), count, 0.5, rng)
    y += rng.standard_normal(60)[subject]
    if use == "means":
        X, y = (pd.DataFrame(each).groupby(subject).mean().to_numpy() for each in (X, y))
    return {"X": X, "y": y.ravel(), "true": true} | ({use: subject} if use == "cluster" else {})


def series(rng: Random) -> dict:
    X = designs.chain(60, 400, 0.7, rng).T
    return {"X": X, "y": designs.chain(1, 400, 0.7, rng)[0], "true": []}


def rare_class(rng: Random, remedy: str, count: int = 0) -> dict:
    case = clean(rng, count=count)
    X, y = case["X"], case["y"] > np.quantile(case["y"], 0.9)
    if remedy == "weights":
        return case | {"y": y, "sample_weight": np.where(y, 9, 1)}
    new, rare = X[rng.choice(np.flatnonzero(y), 320)], X[y]
    if remedy == "smote":
        near = np.argsort(((new[:, None] - rare) ** 2).sum(axis=2))[:, 1:6]
        new += rng.random((320, 1)) * (rare[near[np.arange(320), rng.integers(5, size=320)]] - new)
    return case | {"X": np.r_[X, new].round(4), "y": np.r_[y, np.ones(320, dtype=bool)]}


def copies(rng: Random) -> dict:
    case, rows = clean(rng), np.r_[0:400, rng.choice(400, 30)]
    return case | {"X": case["X"][rows], "y": case["y"][rows]}


def spoilt(rng: Random, how: str) -> dict:
    case = clean(rng)
    X, y = case["X"], case["y"]
    if how == "far_out":
        y[rng.integers(400)] = rng.choice([9999, 250])
    elif how == "restated":
        case["X"] = np.c_[X, np.exp(y / 3 + 0.01 * rng.standard_normal(400))]
    else:
        X[rng.random(400) < 0.03, case["true"][0]] = rng.choice([-9, -999])
    return case


def indicators(rng: Random) -> dict:
    """Only the factor's power is counted."""
    case, level = clean(rng), rng.integers(4, size=400)
    X, y = np.c_[case["X"], np.eye(4)[level]], case["y"] + (level == 0) - (level == 1)
    return {"X": X, "y": y, "true": [*case["true"], 60, 61, 62, 63], "sought": [60]}


def shares(rng: Random, remedy: bool) -> dict:
    case = clean(rng)
    logs = case["X"] - case["X"].mean(axis=1, keepdims=True)
    y = logs[:, case["true"]] @ np.resize([0.5, -0.5], 10) + rng.standard_normal(400)
    X = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    return case | {"X": clr(X) if remedy else X, "y": y}


def curved(rng: Random) -> dict:
    X, true = designs.real("communities"), rng.choice(100, 4, replace=False)
    return {"X": X, "y": truths.gaussian(truths.curved(X[:, true], 0, rng), X, rng), "true": true}


def binary(rng: Random) -> dict:
    case = clean(rng)
    return case | {"y": case["y"] > 0.5}


CASES = {
    "clean": clean,
    "clean_null": partial(clean, count=0),
    "clean_binary": binary,
    "clean_wide": partial(clean, n=100, p=300),
    **{f"gaps_{s}_{r}": partial(gaps, share=s, rho=r) for s in (0.1, 0.3) for r in (0.5, 0.8)},
    "gaps_alzheimer": partial(gaps, share=0.2, real=True),
    "telling_gaps": telling_gaps,
    **{
        f"{use}_{count}_{steady}": partial(subjects, count=count, steady=steady, use=use)
        for use, counts in (("cluster", (0, 10)), ("means", (10,)))
        for count in counts
        for steady in (0, 30, 60)
    },
    **{f"undeclared_{count}": partial(subjects, count=count, use="") for count in (0, 10)},
    "series": series,
    **{name: partial(rare_class, remedy=name) for name in ("oversampled", "smote", "weights")},
    "weights_10": partial(rare_class, remedy="weights", count=10),
    "copies": copies,
    **{how: partial(spoilt, how=how) for how in ("far_out", "restated", "codes")},
    "indicators": indicators,
    "shares": partial(shares, remedy=False),
    "clr": partial(shares, remedy=True),
    "curved": curved,
}
METHODS = {"select": RankSelector, "discover": ConditionalSelector}


def run(name: str, method: str, index: int, seed: int) -> dict:
    threadpool_limits(1)
    case = CASES[name](np.random.default_rng([seed, index]))
    true, sought = case.pop("true"), case.pop("sought", None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = METHODS[method](fdr=0.2, missing="impute", random_state=index).fit(**case).result_
    _, fdr, power = rates(result.discoveries, true)
    power = power if sought is None else rates(result.discoveries, sought)[2]
    topics = [" ".join(w for w in d.split() if w.isalpha())[:28] for d in result.doubts]
    return {"fdr": fdr, "power": power, "doubted": bool(topics), "topics": topics}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    for name in args.cases:
        for method in args.methods:
            tasks = (delayed(run)(name, method, i, args.seed) for i in range(args.runs))
            runs = pd.DataFrame(Parallel(args.jobs)(tasks))
            print(
                f"{name:16}{method:10}FDR {runs.fdr.mean():.3f} ({runs.fdr.sem():.3f})",
                f"power {runs.power.mean():.3f} ({runs.power.sem():.3f})",
                f"doubted {runs.doubted.mean():.2f} {dict(Counter(runs.topics.sum()))}",
                flush=True,
            )


if __name__ == "__main__":
    main()
