"""One timed selection in a process of its own, from any checkout of rankr (Linux)."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path

import designs
import numpy as np
import psutil

ROOT = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class Job:
    n: int
    p: int
    selector: str = "RankSelector"
    settings: dict = field(default_factory=dict)
    family: str = "gaussian"
    design: str = "factors"
    threads: int = 1
    cold: bool = False  # with nothing compiled
    checkout: str = ROOT

    def run(self, seed: int) -> dict:
        """Seconds, peak GiB in all and beyond the imports, FDR, power, and what was selected."""
        names = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
        env = os.environ | dict.fromkeys(names, str(self.threads)) | {"PYTHONPATH": self.checkout}
        with tempfile.TemporaryDirectory() as empty:
            env |= {"NUMBA_CACHE_DIR": empty} if self.cold else {}
            command = [sys.executable, __file__, json.dumps(asdict(self)), str(seed)]
            done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
        if done.returncode:
            raise SystemExit(f"{self} failed:\n{done.stderr}")
        return json.loads(done.stdout)

    def measure(self, seed: int) -> dict:
        import rankr

        def timed(n: int, p: int) -> dict:
            rng = np.random.default_rng(seed)
            X = designs.large(self.design, n, p, rng)
            y, true = designs.plant(X, 30 if n >= 400 or self.cold else 10, 10 / np.sqrt(n), rng)
            settings = self.settings | (
                {} if self.family == "gaussian" else {"family": self.family}
            )
            selector = getattr(rankr, self.selector)(random_state=seed, **settings)
            y, start = designs.of_family(y, self.family, rng), time.perf_counter()
            selected = selector.fit(X, y).selected_.tolist()
            seconds = time.perf_counter() - start
            return {"seconds": seconds, "selected": selected, **designs.rates(selected, true)}

        if not self.cold:
            timed(200, 60)
        before = psutil.Process().memory_info().rss / 2**30
        found = timed(self.n, self.p)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        return found | {"peak": peak, "used": peak - before}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(Job(**json.loads(sys.argv[1])).measure(int(sys.argv[2]))))
