"""FDR and power at the largest sizes: one table of each design, and many planted responses."""

import argparse

import designs
import numpy as np

from rankr import ConditionalSelector, RankSelector, audit

SELECTORS = {"knockoffs": RankSelector, "tests": ConditionalSelector}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", metavar="NxP")
    parser.add_argument("--designs", nargs="+", default=["factors", "genotypes", "weak"])
    parser.add_argument("--methods", nargs="+", default=list(SELECTORS), choices=SELECTORS)
    parser.add_argument("--runs", type=int, default=20)
    args = parser.parse_args()
    n, p = map(int, args.size.split("x"))
    for name in args.designs:
        X = designs.large(name, n, p, np.random.default_rng(0))
        for method in args.methods:
            selector = SELECTORS[method](fdr=0.1, random_state=0)
            runs = audit(X, selector, n_signals=30, strengths=[7], n_runs=args.runs).runs
            rates = (
                f"{key} {runs[key].mean():.3f} ± {runs[key].sem():.3f}" for key in ("fdp", "power")
            )
            print(f"{name:10}{method:10}", *rates, flush=True)
