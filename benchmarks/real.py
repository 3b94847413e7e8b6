"""What `rankr discover` or `rankr locate` finds on real responses, and how steady that is.

The Jaccard index compares the selected features with those of other seeds, and with those of the
same table less one row.
"""

import argparse
import time
import warnings
from itertools import combinations
from typing import Any, NamedTuple

import designs
import numpy as np
import pandas as pd

from rankr import ConditionalSelector, PosteriorSelector
from rankr.datasets import load_diabetes


class Study(NamedTuple):
    file: str
    response: list[str]
    excluded: str = "^$"  # a pattern for the columns that are not predictors
    family: str = "auto"


STUDIES = {
    "alzheimer": Study("alzheimer", ["impaired"]),
    "arabidopsis": Study("arabidopsis", ["AT4G36810"]),
    "communities": Study("communities", ["ViolentCrimesPerPop"]),
    "diabetes": Study("diabetes", []),
    "dna": Study("dna", ["Class"]),
    "eyedata": Study("eyedata", ["TRIM32"]),
    "gasoline": Study("gasoline", ["octane"]),
    "golub": Study("golub", ["class"]),
    "hiv": Study("hiv_PI", ["APV"], "^[A-Z]{3}$"),
    "hyper": Study("hyper", ["bp"]),
    "khan": Study("khan", ["tumour"]),
    "nki70": Study("nki70", ["time", "event"]),
    "pbc": Study("pbc", ["time", "status"], "^id$"),
    "riboflavin": Study("riboflavin", ["q_RIBFLV"]),
    "sorlie": Study("sorlie", ["time", "status"]),
    "absences": Study("students", ["absences"], "^G[123]$", "poisson"),
    "grades": Study("students", ["G3"], "^G[12]$"),
    "trait1": Study("genotypes", ["trait1"], "^trait"),
    "trait2": Study("genotypes", ["trait2"], "^trait"),
    "yeast": Study("yeast", ["alpha21"], "^alpha"),
}
CAUSAL = {
    "trait1": {"snp0403", "snp0653", "snp0773"},
    "trait2": {"snp0474", "snp0614", "snp0795"},
}
SELECTORS = {"discover": ConditionalSelector, "locate": PosteriorSelector}
_NAMED = 3  # members of a group


def data(name: str) -> tuple[pd.DataFrame, Any]:
    if name == "diabetes":
        return load_diabetes()
    study = STUDIES[name]
    table = designs.table(study.file)
    if name == "arabidopsis":
        table = np.log(table)
    if name == "hiv":
        table["APV"] = np.log(table["APV"])
    if name == "pbc":
        table["status"] = table["status"] == 2
    excluded = {*table.filter(regex=study.excluded), *study.response}
    return table.drop(columns=list(excluded)), table[study.response]


def discoveries(command: str, name: str, X: pd.DataFrame, y: Any, seed: int) -> list[tuple]:
    selector = SELECTORS[command](
        groups="tree", family=STUDIES[name].family, missing="impute", random_state=seed
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return selector.fit(X, y).discoveries_


def jaccard(runs: list[list[tuple]]) -> float:
    sets = [set().union(*found) for found in runs]
    pairs = list(combinations(sets, 2))
    return np.mean([len(a & b) / len(a | b) if a | b else 1 for a, b in pairs] or np.nan)


def described(name: str, members: tuple) -> str:
    words = "/".join(members[:_NAMED]) + f" of {len(members)}" * (len(members) > _NAMED)
    return words + " (holds a causal column)" * bool(CAUSAL.get(name, set()) & set(members))


def listed(name: str, found: list[tuple]) -> str:
    return ", ".join(sorted(described(name, each) for each in found)) or "nothing"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--command", choices=SELECTORS, default="discover")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--dropped", type=int, default=4, help="tables that lack one row")
    args = parser.parse_args()
    for name in args.data:
        X, y = data(name)
        start = time.perf_counter()
        by_seed = [discoveries(args.command, name, X, y, seed) for seed in range(args.seeds)]
        seconds = (time.perf_counter() - start) / args.seeds
        rows = np.random.default_rng(0).choice(X.index, args.dropped, replace=False)
        by_row = [discoveries(args.command, name, X.drop(row), y.drop(row), 0) for row in rows]
        print(
            f"{name}: {seconds:.1f} s a fit; Jaccard {jaccard(by_seed):.2f} between seeds,",
            f"{jaccard([by_seed[0], *by_row]):.2f} without a row;",
            " | ".join(dict.fromkeys(listed(name, found) for found in by_seed)),
            flush=True,
        )


if __name__ == "__main__":
    main()
