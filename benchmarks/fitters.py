"""A selection with its fitted model, beside one fit by statsmodels or mgcv, warm, on one thread.

Needs R with mgcv, and: pip install statsmodels
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import commands
import pandas as pd
from scale import spread
from threadpoolctl import threadpool_limits

from rankr import ConditionalSelector

Sides = dict[str, Callable[[], object]]
FAMILIES = ("binomial", "cox")
RESPONSES = {"ozone": "O3", "concrete": "compressive_strength"}


def tall(family: str) -> Sides:
    import statsmodels.api as sm

    with tempfile.TemporaryDirectory() as folder:
        table = pd.read_csv(commands.tall(family, Path(folder)).split()[0])
    X, y = table.filter(like="x"), table.filter(["y", "event"]).squeeze()
    sides: Sides = {"rankr": lambda: ConditionalSelector(groups="tree").fit(X, y)}
    if family == "cox":
        return sides | {"PHReg": lambda: sm.PHReg(y["y"], X, y["event"]).fit().pvalues}
    design, binomial = sm.add_constant(X), sm.families.Binomial()
    return sides | {
        "GLM": lambda: sm.GLM(y, design, binomial).fit().pvalues,
        "Logit": lambda: sm.Logit(y, design).fit(disp=False).pvalues,
    }


def additive(name: str) -> Sides:
    from rpy2 import robjects

    path, response = commands.DATA / f"{name}.csv", RESPONSES[name]
    X = pd.read_csv(path)
    y = X.pop(response)
    smooths = " + ".join(f"s({column})" for column in X)
    robjects.r(f"table <- read.csv('{path}')")
    call = f"summary(mgcv::gam({response} ~ {smooths}, data=table, select=TRUE, method='REML'))"
    return {
        "rankr": lambda: ConditionalSelector("additive").fit(X, y),
        "mgcv": lambda: robjects.r(call),
    }


JOBS = {name: partial(tall, name) for name in FAMILIES}
JOBS |= {name: partial(additive, name) for name in RESPONSES}


def seconds(fit: Callable[[], object]) -> float:
    start = time.perf_counter()
    fit()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in args.jobs or JOBS:
        sides = JOBS[name]()
        with threadpool_limits(1):
            rows = [[seconds(fit) for fit in sides.values()] for _ in range(1 + args.runs)]
        times = pd.DataFrame(rows[1:], columns=list(sides))
        print(name, *(f"{side} {spread(times[side])} s" for side in sides), sep="  ", flush=True)


if __name__ == "__main__":
    main()
