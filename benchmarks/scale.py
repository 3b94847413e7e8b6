"""Time and peak memory of the default selection, each size in a process of its own (Linux)."""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import designs
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from rankr import RankSelector

SIZES = ["1000x2000", "1000x20000", "10000x200", "100000x200", "riboflavin"]


def measure(size: str, factors: int) -> str:
    rng = np.random.default_rng(0)
    X = designs.chain(100, 50, 0.5, rng)
    RankSelector().fit(X, X[:, 0])  # loads the compiled code
    before = psutil.Process().memory_info().rss
    if size == "riboflavin":
        table = designs.table(size)
        X, y, true = table.iloc[:, 1:].to_numpy(), table.iloc[:, 0].to_numpy(), None
    else:
        n, p = map(int, size.split("x"))
        X = designs.chain(n, p, 0.5, rng)
        X += rng.standard_normal((n, factors)) @ rng.normal(0, 0.3, (factors, p))
        y, true = designs.plant(X, 30, 10 / np.sqrt(n), rng)
    with threadpool_limits(1):
        start = time.perf_counter()
        selected = RankSelector(random_state=0).fit(X, y).selected_
        seconds = time.perf_counter() - start
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    found = f"{len(selected)} selected" if true is None else designs.rates(selected, true)
    return (
        f"{size:12}{seconds:7.2f} s, peak {peak / 2**30:.2f} GiB, "
        f"{(peak - before) / X.nbytes:.1f} times X beyond the imports, {found}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=SIZES, metavar="NxP")
    parser.add_argument("--factors", type=int, default=5, help="added to AR(1) columns")
    args = parser.parse_args()
    for size in args.sizes:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            print(pool.submit(measure, size, args.factors).result(), flush=True)
