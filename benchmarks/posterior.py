"""FDR, power by resolution and time of the posterior, on signals planted in real covariates.

A true discovery counts 1 / the size of its group. Cases are as in conditional.py, and every method
meets the same responses. The peers: pip install pyblip tqdm ecos, and R with susieR on the PATH.
"""

import argparse
import time
from itertools import product

import designs
import numpy as np
import pandas as pd
import peers
from threadpoolctl import threadpool_limits
from truths import NOISES, TRUTHS

LEVELS = (0.05, 0.1, 0.2)
SIGNALS = designs.REAL | {"genotypes": (10, 0.25)}


def rankr(X: np.ndarray, y: np.ndarray, seed: int, levels: tuple) -> list[list[tuple]]:
    """All that a fit does up to the decision."""
    from rankr import PosteriorSelector
    from rankr.design.response import as_response

    selector = PosteriorSelector()
    design = selector.design(X)
    evidence = selector.prepare(design, seed).examine(as_response(y, X, len(X)), seed).evidence
    decisions = (evidence.decide(level).discoveries for level in levels)
    return [[np.flatnonzero(np.isin(design.units, units)) for units in each] for each in decisions]


METHODS = {"rankr": rankr, "pyblip": peers.pyblip, "susieR": peers.susie_in_r}


def measure(method: str, design: str, case: str, runs: int, seed: int) -> pd.DataFrame:
    X = designs.real(design)
    count, truth, noise = (*case.split(","), *("linear", "gaussian")[case.count(",") :])
    rows = []
    for run in range(runs):
        rng = np.random.default_rng([seed, list(SIGNALS).index(design), run])
        true = rng.choice(X.shape[1], SIGNALS[design][0] if count == "k" else int(count), False)
        y = NOISES[noise](TRUTHS[truth](X[:, true], SIGNALS[design][1], rng), X, rng)
        start = time.perf_counter()
        found = METHODS[method](X, y, run, LEVELS)
        row = {"seconds": getattr(found, "seconds", time.perf_counter() - start)}
        for level, groups in zip(LEVELS, found, strict=True):
            worth = np.array([np.isin(group, true).any() / len(group) for group in groups])
            row[f"fdr {level}"] = np.sum(worth == 0) / max(len(groups), 1)
            row[f"power {level}"] = worth.sum() / max(len(true), 1)
        rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=SIGNALS, default=list(SIGNALS)[:4])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["rankr"])
    parser.add_argument("--cases", nargs="+", default=["3", "k"])
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    threadpool_limits(1)
    print("At each level: FDR (its standard error) and power. Then the median seconds.")
    for method, case, design in product(args.methods, args.cases, args.designs):
        runs = measure(method, design, case, args.runs, args.seed)
        cells = [
            f"{q}: {runs[f'fdr {q}'].mean():.3f} ({runs[f'fdr {q}'].sem():.3f}) "
            f"{runs[f'power {q}'].mean():.3f}"
            for q in LEVELS
        ]
        seconds = f"{runs['seconds'].median():.2f} s"
        print(f"{method:8}{case:19}{design:12}", " | ".join([*cells, seconds]), flush=True)


if __name__ == "__main__":
    main()
