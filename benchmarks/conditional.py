"""FDR, power and coverage of the conditional tests, on signals planted in real covariates.

A case is SIGNALS[,TRUTH[,NOISE]], such as 3, k,linear,heavy or 4,curved. "k" is the design's own
number of signals. Every method meets the same responses.
"""

import argparse
from itertools import product

import designs
import numpy as np
import pandas as pd
import peers
from joblib import Parallel, delayed
from scipy import stats
from threadpoolctl import threadpool_limits
from truths import NOISES, TRUTHS

from rankr import ConditionalSelector, RankSelector
from rankr.auditing.trial import rates
from rankr.conditional.procedure import ConditionalTesting
from rankr.design.response import as_response

LEVELS = (0.05, 0.1, 0.2)
RANKR = {
    "default": ConditionalSelector(),
    "tree": ConditionalSelector(groups="tree"),
    "bh": ConditionalSelector(control="fdr_bh"),
    "additive": ConditionalSelector("additive"),
    "single_index": ConditionalSelector("single_index"),
    "knockoffs": RankSelector(),
}
ORACLE = "oracle"
PEERS = {"d0crt": peers.d0crt, "susie": peers.susie}
SIGNALS = designs.REAL | designs.SIMULATED
BLOCK = 25  # runs that share one cross-fit, and for a simulated design one X


def response(design: str, X: np.ndarray, case: str, rng: np.random.Generator) -> tuple:
    count, truth, noise = (*case.split(","), *("linear", "gaussian")[case.count(",") :])
    true = rng.choice(X.shape[1], SIGNALS[design][0] if count == "k" else int(count), False)
    mean = TRUTHS[truth](X[:, true], SIGNALS[design][1], rng)
    return NOISES[noise](mean, X, rng), true, mean


def oracle(
    procedure: ConditionalTesting, y: np.ndarray, true: np.ndarray, mean: np.ndarray
) -> list:
    """Select by the best two-sided conditional test, which knows σ and every other coefficient.

    It is given each column's residual by the same model of X as rankr's tests are.
    """
    columns = procedure.design.X
    if procedure.is_classical:
        residuals = np.linalg.pinv(columns)
        residuals /= np.sum(residuals**2, axis=1, keepdims=True)
    else:
        residuals = procedure._model_of_x[0]
    slopes = np.zeros(len(residuals))
    slopes[true] = np.linalg.lstsq(columns[:, true], mean, rcond=None)[0]
    lengths = np.linalg.norm(residuals, axis=1)
    z = slopes * lengths + residuals @ (y - mean) / lengths
    q_values = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z)))
    return [[(j,) for j in np.flatnonzero(q_values <= q)] for q in LEVELS]


def block(design: str, method: str, cases: list[str], runs: range, seed: int) -> list[dict]:
    threadpool_limits(1)
    key = [seed, list(SIGNALS).index(design)]
    rng, rows = np.random.default_rng([*key, runs[0], 1]), []
    X = designs.real(design) if design in designs.REAL else designs.simulated(design, rng)
    if method not in PEERS:
        selector = RANKR["default" if method == ORACLE else method]
        procedure = selector.prepare(selector.design(X), int(rng.integers(2**31)))
    for case, run in product(cases, runs):
        rng = np.random.default_rng([*key, run])
        y, true, mean = response(design, X, case, rng)
        row = {"case": case}
        if method in RANKR:
            outcome = procedure.examine(as_response(y, X, len(X)), run)
            found = [outcome.evidence.decide(q).discoveries for q in LEVELS]
            if outcome.effects is not None and case.partition(",")[2] in ("", "linear,uneven"):
                slopes = np.linalg.lstsq(X[:, true], mean, rcond=None)[0]
                _, lower, upper = outcome.effects[:, true]
                row["coverage"] = (
                    np.mean((lower <= slopes) & (slopes <= upper)) if len(true) else np.nan
                )
        elif method == ORACLE:
            found = oracle(procedure, y, true, mean)
        else:
            found = [[(j,) for j in each] for each in PEERS[method](X, y, run, LEVELS)]
        for q, each in zip(LEVELS, found, strict=True):
            _, row[f"fdr {q}"], row[f"power {q}"] = rates(each, true)
        rows.append(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", nargs="+", choices=SIGNALS, default=list(SIGNALS)[:4])
    parser.add_argument(
        "--methods", nargs="+", choices=[*RANKR, ORACLE, *PEERS], default=["default"]
    )
    parser.add_argument("--cases", nargs="+", default=["3", "k"])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    size = min(BLOCK, -(-args.runs // args.jobs))
    blocks = [range(at, min(at + size, args.runs)) for at in range(0, args.runs, size)]
    print("At each level: FDR (its standard error) and power. * is an FDR over the level by 2 s.e.")
    for method, design in product(args.methods, args.designs):
        tasks = (delayed(block)(design, method, args.cases, each, args.seed) for each in blocks)
        table = pd.DataFrame([row for rows in Parallel(args.jobs)(tasks) for row in rows])
        for case, runs in table.groupby("case", sort=False):
            cells = []
            for q in LEVELS:
                fdr, error = runs[f"fdr {q}"].mean(), runs[f"fdr {q}"].sem()
                mark = "*" if fdr > q + 2 * error else " "
                cells.append(f"{q}: {fdr:.3f}{mark}({error:.3f}) {runs[f'power {q}'].mean():.3f}")
            if "coverage" in runs and runs["coverage"].notna().any():
                cells.append(f"coverage {runs['coverage'].mean():.3f}")
            print(f"{method:10}{design:13}{case:18}", " | ".join(cells), flush=True)


if __name__ == "__main__":
    main()
