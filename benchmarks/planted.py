"""FDR and power on signals planted in real and simulated covariates, at level 0.2.

Every method meets the same responses: run i depends only on the seed, the design and i.
"""

import argparse

import designs
import numpy as np
import pandas as pd
import peers
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from rankr import Linear, RankSelector

RANKR = {
    "default": {},
    "spike_slab": {"model": "spike_slab"},
    "groups": {"groups": "auto"},
    "no_discount": {"model": Linear(discount=0)},
    "paper": {"precision": "isee", "s_method": "eigenvalue"},
}
KNOCKPY = {"knockpy": "lasso", "knockpy_mlr": "mlr"}
SIGNALS = designs.REAL | designs.SIMULATED


def run(design: str, method: str, index: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, list(SIGNALS).index(design), index])
    X = designs.real(design) if design in designs.REAL else designs.simulated(design, rng)
    y, true = designs.plant(X, *SIGNALS[design], rng)
    seed = int(rng.integers(2**31))
    with threadpool_limits(1):
        if method in RANKR:
            result = RankSelector(random_state=seed, **RANKR[method]).fit(X, y).result_
            return designs.rates(result.units[result.support], result.units[true])
        if method in KNOCKPY:
            selected = peers.knockpy(X, y, seed, KNOCKPY[method], **peers.knockpy_set_up(design))
        else:
            selected = peers.hidimstat(X, y, seed)
    return designs.rates(selected, true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    methods = [*RANKR, *KNOCKPY, "hidimstat"]
    parser.add_argument("--designs", nargs="+", choices=SIGNALS, default=list(SIGNALS))
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods[:2])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    for method in args.methods:
        for design in args.designs:
            tasks = (delayed(run)(design, method, i, args.seed) for i in range(args.runs))
            runs = pd.DataFrame(Parallel(args.jobs)(tasks))
            cells = (f"{key} {runs[key].mean():.3f} ({runs[key].sem():.3f})" for key in runs)
            print(f"{method:12}{design:16}{args.runs} runs", *cells, sep="  ", flush=True)


if __name__ == "__main__":
    main()
