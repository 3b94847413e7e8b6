"""Single p-values: their level, their power and their steadiness, beside the classical tests'.

The classical tests are those of a prespecified analysis, which are R's drop1.
"""

import argparse
from collections.abc import Callable, Iterator

import designs
import numpy as np
import pandas as pd
from scipy import stats

from rankr import ConditionalSelector
from rankr.datasets import load_diabetes
from rankr.design.response import as_response

Random = np.random.Generator
LEVEL = 0.05
TESTED = 3  # the column whose p-value is measured
EFFECT = 2.5  # its z-score, where it has an effect
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: z,
    "mildly skewed": lambda z: np.exp(z / 2),
    "exponential": lambda z: -np.log(stats.norm.sf(z)),
    "log-normal": np.exp,
}
LEFT_OUT = 1 / 88  # of the rows, which for diabetes is five


def both_p_values(X: np.ndarray | pd.DataFrame, y: np.ndarray | pd.DataFrame) -> np.ndarray:
    """Return the default tests' p-values, and under them the classical ones."""
    rows = []
    for selector in (ConditionalSelector(), ConditionalSelector(prespecified=True)):
        procedure = selector.prepare(selector.design(X), 0)
        rows.append(procedure.examine(as_response(y, X, len(X)), 0).evidence.p_values)
    return np.array(rows)


def table(rng: Random, n: int, shape: str) -> np.ndarray:
    X = designs.chain(n, 6, 0.3, rng)
    X[:, TESTED] = stats.zscore(SHAPES[shape](X[:, TESTED]))
    return X


def uneven_noise(rng: Random, n: int, shape: str) -> tuple:
    """The tested column changes only the spread of y."""
    X = table(rng, n, shape)
    return X, rng.normal(X[:, 0], np.sqrt(1 + X[:, TESTED] ** 2 / 2))


def even_noise(rng: Random, n: int, shape: str) -> tuple:
    X = table(rng, n, shape)
    return X, rng.normal(X[:, 0] + EFFECT / np.sqrt(n) * X[:, TESTED])


def survival(rng: Random, n: int, shape: str) -> tuple:
    """About two rows in three end in the event."""
    X = table(rng, n, shape)
    time = rng.exponential(np.exp(-X[:, 0] / 2 - EFFECT / np.sqrt(2 * n / 3) * X[:, TESTED]))
    end = rng.exponential(2, n)
    return X, np.c_[np.minimum(time, end), time < end]


STUDIES = {study.__name__: study for study in (uneven_noise, even_noise, survival)}


def rejections(study: Callable, n: int, shape: str, runs: int, seed: int = 0) -> np.ndarray:
    """Return the share of runs with p < 0.05, for the default test and the classical one."""
    drawn = (study(np.random.default_rng([seed, run]), n, shape) for run in range(runs))
    return np.mean([both_p_values(X, y)[:, TESTED] < LEVEL for X, y in drawn], axis=0)


def z_ranges(X: pd.DataFrame, y: pd.Series | pd.DataFrame, runs: int, seed: int = 0) -> np.ndarray:
    """Return the range of each z-score, for both tests, over tables that lack a few rows."""
    rng, z = np.random.default_rng(seed), []
    for _ in range(runs):
        kept = np.sort(rng.permutation(len(X))[int(LEFT_OUT * len(X)) :])
        z.append(stats.norm.isf(both_p_values(X.iloc[kept], y.iloc[kept]) / 2))
    return np.ptp(z, axis=0)


def real_responses() -> Iterator[tuple]:
    yield "diabetes", *load_diabetes()
    for name in ("ozone", "concrete"):
        frame = designs.table(name)
        yield name, frame.iloc[:, 1:], frame.iloc[:, 0]
    pbc = designs.table("pbc").dropna()
    y = pd.DataFrame({"time": pbc["time"], "event": pbc["status"] == 2})
    yield "pbc", pbc.drop(columns=["id", "time", "status"]), y


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="*", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--rows", type=int, default=150)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--real", action="store_true", help="leave out rows of real responses too")
    args = parser.parse_args()
    print("Each figure is for the default test, and then for the classical one.")
    for study in map(STUDIES.__getitem__, args.studies):
        for shape in SHAPES:
            shares = rejections(study, args.rows, shape, args.runs, args.seed)
            print(f"{study.__name__:14}{shape:15}p < {LEVEL}:", shares.round(3), flush=True)
    for name, X, y in real_responses() if args.real else ():
        ranges = z_ranges(X, y, 20, args.seed)
        means, largest = ranges.mean(axis=1).round(2), ranges.max(axis=1).round(2)
        print(f"{name:14}the range of z: mean {means}, largest {largest}", flush=True)


if __name__ == "__main__":
    main()
