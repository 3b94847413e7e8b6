"""Conditional tests on tall tables, beside R's lm, glm and coxph with Benjamini-Hochberg.

Four linear signals are planted in real covariates, and both sides meet the same responses at
level 0.1. It needs rpy2.
"""

import argparse
from itertools import product

import designs
import numpy as np
import pandas as pd
from rpy2 import robjects
from rpy2.robjects import numpy2ri
from scipy import stats

from rankr import ConditionalSelector
from rankr.datasets import load_diabetes
from rankr.design.response import as_response

LEVEL = 0.1
SIGNALS = 4
SIZES = {"pbc": 0.25, "diabetes": 0.2, "students": 0.15, "communities": 0.2}
SCALES = {"gaussian": 1, "binomial": 2, "poisson": 0.6, "cox": 1.3}  # for about equal power
WALD_P_VALUES = """function(X, y, family) {
  fit <- suppressWarnings(
    if (family == "cox") survival::coxph(survival::Surv(y[, 1], y[, 2]) ~ X) else glm(y ~ X, family)
  )
  table <- coef(summary(fit))
  tail(table[, ncol(table)], ncol(X))
}"""


def covariates(name: str) -> np.ndarray:
    if name == "communities":
        return designs.real(name)
    if name == "diabetes":
        table = load_diabetes()[0]
    elif name == "pbc":
        table = designs.table(name).drop(columns=["id", "time", "status", "sex"]).dropna()
    else:
        table = designs.table(name).drop(columns=["absences", "G1", "G2", "G3"])
    return stats.zscore(pd.get_dummies(table, drop_first=True).to_numpy(float))


def response(eta: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    if family == "cox":
        time, end = rng.exponential(np.exp(-eta)), rng.exponential(1.5, len(eta))
        return np.c_[np.minimum(time, end), time <= end]
    if family == "poisson":
        return 1.0 * rng.poisson(np.exp(1 + eta))
    if family == "binomial":
        return 1.0 * (eta + rng.logistic(size=len(eta)) > 0.5)
    return eta + rng.standard_normal(len(eta))


def measure(design: str, family: str, runs: int, seed: int) -> pd.DataFrame:
    X = covariates(design)
    selector = ConditionalSelector()
    procedure = selector.prepare(selector.design(X), seed)
    wald_p_values = robjects.r(WALD_P_VALUES)
    rows = []
    for run in range(runs):
        rng = np.random.default_rng([seed, run])
        true = rng.choice(X.shape[1], SIGNALS, replace=False)
        slopes = rng.choice([-1, 1], SIGNALS) * SIZES[design] * SCALES[family]
        y = response(X[:, true] @ slopes, family, rng)
        outcome = procedure.examine(as_response(y, X, len(X), family), run)
        with (robjects.default_converter + numpy2ri.converter).context():
            theirs = stats.false_discovery_control(wald_p_values(X, y, family))
        ours = outcome.evidence.decide(LEVEL).q_values
        _, lower, upper = outcome.effects[:, true]
        row = {"coverage": np.mean(~((lower > slopes) | (upper < slopes)))}
        for side, q_values in (("rankr", ours), ("R", theirs)):
            found = designs.rates(np.flatnonzero(q_values <= LEVEL), true)
            row |= {f"{side} {name}": value for name, value in found.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--families", nargs="+", choices=SCALES, default=list(SCALES))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for design, family in product(args.designs, args.families):
        runs = measure(design, family, args.runs, args.seed)
        cells = [f"{name} {runs[name].mean():.3f}" for name in runs]
        print(
            f"{design:12}{family:9}", *cells, f"(FDR s.e. {runs['rankr fdr'].sem():.3f})", sep="  "
        )


if __name__ == "__main__":
    main()
