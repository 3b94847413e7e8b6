"""The validity survey: the FDR and the null p-values, over scenarios drawn at random.

It prints each level of each factor, and the worst pairs of levels. A cell breaks the FDR if its
mean false share is over the level by more standard errors than chance gives to that many cells.
"""

import argparse
import time
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import scenarios
from joblib import Parallel, delayed
from scipy import stats
from threadpoolctl import threadpool_limits

from rankr.auditing.trial import rates

TAILS = (0.05, 0.005)  # the share of null p-values under each is measured
FALSE_ALARM = 0.05  # the chance that any cell of a valid procedure is said to break


def run(seed: int, index: int, fixed: dict[str, str]) -> dict:
    """One scenario's levels, and what its procedure made of it."""
    scenario = scenarios.draw([seed, index], **fixed)
    row = {"index": index, **scenario.levels, "level": scenario.selector(index).fdr}
    start = time.perf_counter()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = scenario.fit(index)
        except Exception as error:  # a survey reports a failure, and goes on
            return row | {"error": f"{type(error).__name__}: {error}"}
    _, row["fdp"], power = rates(result.discoveries, scenario.true)
    row["power"] = power if scenario.true else np.nan
    # A scenario's variants all lie on one chromosome, and that doubt must excuse no error.
    row["doubt"] = next((each for each in result.doubts if "--kinship" not in each), None)
    if scenario.levels["procedure"] in scenarios.TESTS:
        nulls = result.p_values[~np.isin(result.features, scenario.true)]
        row |= {f"p<{tail}": np.mean(nulls <= tail) for tail in TAILS}
    return row | {"error": None, "seconds": time.perf_counter() - start}


def survey(count: int, seed: int, jobs: int = 1, **fixed: str) -> pd.DataFrame:
    tasks = (delayed(run)(seed, index, fixed) for index in range(count))
    return pd.DataFrame(Parallel(jobs)(tasks))


def summary(runs: pd.DataFrame) -> dict[str, float]:
    """``z`` counts standard errors over the level. ``silent`` leaves out runs with a doubt."""
    level, fdp = runs["level"].mean(), runs["fdp"]
    silent = fdp.where(runs["doubt"].isna(), 0)
    return {
        "runs": len(runs),
        "fdr": fdp.mean(),
        "se": fdp.sem(),
        "z": (fdp.mean() - level) / max(fdp.sem(), 1 / len(runs)),
        "silent": silent.mean(),
        "silent z": (silent.mean() - level) / max(silent.sem(), 1 / len(runs)),
        "doubted": runs["doubt"].notna().mean(),
        "power": runs["power"].mean(),
        **runs.filter(like="p<").mean(),
    }


def cells(runs: pd.DataFrame, order: int) -> pd.DataFrame:
    """A row for each level of a factor, or with ``order`` 2 for each pair of levels."""
    found = {}
    for factors in combinations(scenarios.FACTORS, order):
        for levels, cell in runs.groupby(list(factors)):
            name = ", ".join(map("=".join, zip(factors, levels, strict=True)))
            found[name] = summary(cell)
    return pd.DataFrame(found).T.dropna(axis=1, how="all")


def broken(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["z"] > stats.norm.isf(FALSE_ALARM / len(table))]


def report(runs: pd.DataFrame, worst: int) -> None:
    print("Errors:", runs["error"].dropna().astype(str).str[:90].value_counts().to_dict())
    runs = runs[runs["error"].isna()]
    for level, own in runs.groupby("level"):
        singles, pairs = cells(own, 1), cells(own, 2)
        whole = pd.DataFrame({"all": summary(own)}).T
        print(f"At level {level}:", pd.concat([whole, singles]).round(3).to_string(), sep="\n")
        print("The worst pairs:", pairs.nlargest(worst, "z").round(3).to_string(), sep="\n")
        every = pd.concat([singles, pairs])
        print(f"Broken, of {len(every)} cells:", list(broken(every).index), end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixed", nargs="*", metavar="FACTOR=LEVEL", help="draw only such studies")
    parser.add_argument("--scenarios", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--worst", type=int, default=12)
    parser.add_argument("--save", type=Path, help="a CSV file for the runs")
    parser.add_argument("--load", type=Path, nargs="+", help="report on saved runs instead")
    args = parser.parse_args()
    if args.load:
        saved = (pd.read_csv(path, keep_default_na=False, na_values="") for path in args.load)
        runs = pd.concat(saved)
    else:
        fixed = dict(each.split("=") for each in args.fixed)
        runs = survey(args.scenarios, args.seed, args.jobs, **fixed)
    if args.save:
        runs.to_csv(args.save, index=False)
    report(runs, args.worst)


if __name__ == "__main__":
    main()
