"""What each device of the conditional test is worth: the survey with it, and without.

Both sides meet the same scenarios, drawn from the kind of study that the device is there for.
"""

import argparse
from math import inf
from typing import Any, NamedTuple
from unittest.mock import patch

import pandas as pd
import scenarios
import survey

PLAIN = "clusters=none weights=none gaps=none"
ALWAYS_PLAIN = ["procedure", "source", "model", "design", "followers", "shared", "covariates"]
SHOWN = ["fdr", "se", "power", "p<0.05", "p<0.005"]


class Ablation(NamedTuple):
    target: str  # in the package
    value: Any  # that switches the device off
    studies: str  # the levels that are fixed


ABLATIONS = {
    "curves": Ablation("conditional.nonlinear.ASKING_LEVEL", 1e-300, "truth=mimicked"),
    "double_selection": Ablation(
        "conditional.confounders.DoubleSelection.__call__",
        lambda _, adjustment, fit, *__: (adjustment, fit),
        "truth=mimicked",
    ),
    "followed_share": Ablation(
        "conditional.confounders.FOLLOWED_SHARE", 0, "truth=linear dependence=curved"
    ),
    "never_sandwich": Ablation(
        "solvers.variance.UNEVEN_NOISE",
        (1e99, inf),
        f"{PLAIN} family=gaussian shape=300x30 truth=linear noise=uneven dependence=sizes",
    ),
    "always_sandwich": Ablation(
        "solvers.variance.UNEVEN_NOISE",
        (-2e99, -1e99),
        f"{PLAIN} family=gaussian shape=300x30 truth=linear columns=skewed strength=modest",
    ),
    "leverage": Ablation(
        "solvers.variance.LEAST_ROOM", 1, "clusters=uneven shape=300x30 truth=null"
    ),
    "design_effect": Ablation(
        "conditional.tester.design_effect",
        lambda fit, residuals: 1,
        f"{PLAIN} family=gaussian shape=100x150 truth=linear noise=uneven dependence=sizes",
    ),
    "likelihood_ratio": Ablation(
        "solvers.scores.SKEWED_TAIL", 0, f"{PLAIN} family=cox columns=skewed truth=null"
    ),
    "negative_binomial": Ablation(
        "solvers.working._OVERDISPERSION_LEVEL",
        -1,
        "family=poisson noise=heavy truth=linear strength=modest",
    ),
    "cluster_correlation": Ablation(
        "solvers.working._MOST_CORRELATION",
        0,
        "family=gaussian clusters=uneven truth=linear strength=modest",
    ),
    "classical": Ablation("design.design.TALL", inf, "shape=300x30 truth=linear strength=modest"),
    "false_entries": Ablation(
        "conditional.selection.FALSE_ENTRIES", 0.05, "shape=100x150 truth=linear"
    ),
}


def measure(ablation: Ablation, count: int, seed: int) -> pd.DataFrame:
    fixed = {factor: scenarios.PLAINEST[factor] for factor in ALWAYS_PLAIN}
    fixed |= dict(each.split("=") for each in ablation.studies.split())
    with_it = survey.survey(count, seed, **fixed)
    with patch(f"rankr.{ablation.target}", ablation.value):
        without = survey.survey(count, seed, **fixed)
    sides = {"as it is": survey.summary(with_it), "changed": survey.summary(without)}
    return pd.DataFrame(sides).T[SHOWN]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", nargs="+", choices=ABLATIONS, default=list(ABLATIONS))
    parser.add_argument("--scenarios", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for name in args.devices:
        table = measure(ABLATIONS[name], args.scenarios, args.seed)
        print(name, table.round(4).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
