"""FDR and power of conditional tests with a learner, at level 0.1.

A case is DESIGN,TRUTH,LEARNER, such as alzheimer,rippled,gbm. The design "chain" has 600 rows and
12 columns. Each truth has four signals, but for "ripples", which has three and suits only "chain".
"""

import argparse
import time
import warnings

import designs
import numpy as np
import pandas as pd
import truths
from joblib import Parallel, delayed
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from rankr import ConditionalSelector
from rankr.auditing.trial import rates
from rankr.design.response import as_response
from rankr.r import RLearner

LEARNERS = {
    "boosting": HistGradientBoostingRegressor(max_iter=60, max_depth=4, learning_rate=0.15),
    "gbm": RLearner("gbm::gbm", n_trees=200, interaction_depth=4, distribution="gaussian"),
    "earth": RLearner("earth::earth", degree=2),
    "forest": "forest",
    "constant": DummyRegressor(),
}
LEVEL, SIGNALS, SIZE = 0.1, 4, 0.5


def ripples(Z: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """The third column acts only through a wave whose sign the second one turns."""
    a, b, c = Z.T
    return (np.sin(6 * a) + 1.2 * np.sign(b) * np.cos(3 * c) + 0.5 * b) / 0.7


def boxes(Z: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """Each column acts only on one side of another's median. No smoother of ours fits that."""
    ranks = stats.rankdata(Z, axis=0) / len(Z)
    waves = np.cos(2 * np.pi * ranks[:, 1::2])
    return 2 * np.sum((ranks[:, 0::2] > 0.5) * (waves + 0.5) - waves / 2, axis=1)


TRUTHS = truths.TRUTHS | {"ripples": ripples, "boxes": boxes}


def block(case: str, runs: range, seed: int, groups: str | None) -> list[dict]:
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    design, truth, learner = case.split(",")
    selector, procedure, rows = ConditionalSelector(LEARNERS[learner], groups=groups), None, []
    for run in runs:
        rng = np.random.default_rng([seed, run])
        X = designs.chain(600, 12, 0.3, rng) if design == "chain" else designs.real(design)
        if procedure is None or design == "chain":
            procedure = selector.prepare(selector.design(X), run)
        true = rng.choice(X.shape[1], 3 if truth == "ripples" else SIGNALS, replace=False)
        y = rng.normal(TRUTHS[truth](X[:, true], SIZE, rng))
        evidence = procedure.examine(as_response(y, X, len(X)), run).evidence
        units = procedure.design.units
        _, fdr, power = rates(evidence.decide(LEVEL).discoveries, units[true])
        of_nulls = evidence.p_values[np.delete(units, true)]
        rows.append({"fdr": fdr, "power": power, "null p < 0.01": np.mean(of_nulls < 0.01)})
    return rows


def measured(
    case: str, runs: int, seed: int, groups: str | None = None, jobs: int = 1
) -> pd.DataFrame:
    tasks = (delayed(block)(case, range(k, runs, jobs), seed, groups) for k in range(jobs))
    return pd.DataFrame([row for rows in Parallel(jobs)(tasks) for row in rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--groups", choices=["tree"])
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    for case in args.cases:
        start = time.perf_counter()
        runs = measured(case, args.runs, args.seed, args.groups, args.jobs)
        figures = (f"{name} {runs[name].mean():.3f} ({runs[name].sem():.3f})" for name in runs)
        print(f"{case:34}", *figures, f"{time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
