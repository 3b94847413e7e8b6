"""Whole commands, from start to exit on one thread, alone or beside another checkout of rankr.

The two sides of a ratio run one after the other.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import designs
import genetics
import numpy as np
import pandas as pd
from job import ROOT
from scale import spread

from rankr import read_data

DATA = Path(os.environ.get("RANKR_DATA", "."))
PBC = "--response time --event status --event-value 2"
CONCRETE = "--response compressive_strength"
TALL = {"gaussian": "", "binomial": "", "poisson": "--family poisson", "cox": "--event event"}


def tall(family: str, folder: Path) -> str:
    """40,000 x 100, with 30 signals."""
    rng = np.random.default_rng(0)
    X = designs.large("factors", 40_000, 100, rng)
    y = designs.of_family(designs.plant(X, 30, 10 / 200, rng)[0], family, rng)
    response = pd.DataFrame(np.array(y, float)).set_axis(["y", "event"][: np.ndim(y)], axis=1)
    table = pd.concat([response, pd.DataFrame(X).add_prefix("x")], axis=1)
    table.to_csv(folder / f"{family}.csv", index=False, float_format="%.5g")
    return f"{folder}/{family}.csv --response y {TALL[family]}"


def mice(folder: Path) -> str:
    data = read_data(DATA / "mice.bed", "BMI", samples=DATA / "mice.csv")
    pd.concat([data.y, data.X.to_frame().astype(int)], axis=1).to_csv(
        folder / "mice.csv", index=False
    )
    return f"{folder}/mice.csv --response BMI"


def strata(count: int, folder: Path) -> str:
    """10,000 x 10, with two classes."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((10_000, 10))).add_prefix("x")
    table["y"] = 1 * (table["x0"] / 5 + rng.standard_normal(len(table)) > 0)
    table["stratum"] = rng.integers(count, size=len(table))
    table.to_csv(folder / "strata.csv", index=False, float_format="%.5g")
    return f"{folder}/strata.csv --response y --strata stratum"


def genotypes(people: int, folder: Path) -> str:
    genetics.write_study(5000, people, folder)
    return f"{folder}/big.bed --response PHENOTYPE"


JOBS = {
    "first": lambda _: f"discover {DATA}/pbc.csv {PBC}",
    "first-locate": lambda _: f"locate {DATA}/alzheimer.csv --response impaired",
    "pbc": lambda _: f"discover {DATA}/pbc.csv {PBC}",
    **{name: lambda folder, name=name: f"discover {tall(name, folder)}" for name in TALL},
    "mice": lambda folder: f"discover {mice(folder)}",
    "alzheimer": lambda _: f"discover {DATA}/alzheimer.csv --response impaired",
    "riboflavin": lambda _: f"discover {DATA}/riboflavin.csv --response q_RIBFLV",
    "report": lambda folder: f"discover {DATA}/pbc.csv {PBC} --report {folder}/report.html",
    "concrete": lambda _: f"discover {DATA}/concrete.csv {CONCRETE} --model auto",
    "locate": lambda _: f"locate {DATA}/alzheimer.csv --response impaired",
    "1000-people": lambda folder: f"locate {genotypes(1000, folder)}",
    "10000-people": lambda folder: f"locate {genotypes(10_000, folder)}",
    "800-strata": lambda folder: f"discover {strata(800, folder)}",
    "2900-strata": lambda folder: f"discover {strata(2900, folder)}",
    "select": lambda _: f"select {DATA}/communities.csv --response ViolentCrimesPerPop",
    "select-tall": lambda folder: f"select {tall('gaussian', folder)}",
    "select-wide": lambda _: f"select {DATA}/riboflavin.csv --response q_RIBFLV",
}


def timed(checkout: str, command: str, cache: str) -> tuple[float, float]:
    """Return the command's seconds, and those of them that go to imports."""
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    environment = os.environ | threads | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    words = [sys.executable, "-X", "importtime", "-m", "rankr", *command.split(), "--seed", "1"]
    start = time.perf_counter()
    done = subprocess.run(words, cwd=checkout, env=environment, capture_output=True, check=True)
    microseconds = re.findall(rb"import time: +(\d+)", done.stderr)
    return time.perf_counter() - start, sum(map(int, microseconds)) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--baseline", metavar="FOLDER", help="another checkout, to compare with")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    sides = ({"baseline": args.baseline} if args.baseline else {}) | {"this": ROOT}
    with tempfile.TemporaryDirectory() as folder:
        for name in args.jobs or JOBS:
            command, rows = JOBS[name](Path(folder)), []
            is_first = name.startswith("first")
            for run in range(args.runs + (not is_first)):  # one more, to compile
                cache = f"{folder}/cache-{name}{run}" if is_first else f"{folder}/cache"
                rows.append([timed(each, command, cache) for each in sides.values()])
            seconds, imports = np.transpose(rows[-args.runs :])
            both = ", ".join(
                f"{side} {spread(pd.Series(seconds[k]))} s (imports {np.median(imports[k]):.2f})"
                for k, side in enumerate(sides)
            )
            ratio = f", ratio {spread(pd.Series(seconds[0] / seconds[-1]))}" * bool(args.baseline)
            print(f"{name:14}{both}{ratio}", flush=True)


if __name__ == "__main__":
    main()
