"""The time of the search for each column's neighbours, as the table grows wider. One thread."""

import argparse
import time

import designs
import numpy as np
from threadpoolctl import threadpool_limits

from rankr._support.linalg import standardise
from rankr.solvers.correlations import Correlations

NEIGHBOURS, LEAST = 32, 0.2


def seconds(n: int, p: int) -> float:
    Z = np.asfortranarray(designs.large("weak", n, p, np.random.default_rng(0)))
    standardise(Z)
    start = time.perf_counter()
    Correlations(Z).nearest(NEIGHBOURS, LEAST)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("columns", nargs="*", type=int, default=[25_000, 50_000, 100_000])
    parser.add_argument("--rows", type=int, default=500)
    args = parser.parse_args()
    with threadpool_limits(1):
        seconds(201, 20_001)  # compilation
        for p in args.columns:
            print(f"{p:9,} columns: {seconds(args.rows, p):.1f} s", flush=True)


if __name__ == "__main__":
    main()
