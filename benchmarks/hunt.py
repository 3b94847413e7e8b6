"""The hunt: change a scenario's settings to raise its FDR without a doubt, and confirm the finds.

A run's *excess* is its false share, or 0 if it raised a doubt, less the level. Scenarios are drawn
at random until one shows an excess. The hunt then climbs from it, by changing one factor at a time.
The summit is confirmed on seeds that the climb never saw. Only rankr's public interface is used, so
the hunt also runs on an earlier release.
"""

import argparse
import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import pandas as pd
import scenarios
import survey

PROCEDURES = {"discover": ["discover", "tree"], "select": ["select"], "locate": ["locate"]}
TRIAL_RUNS = 5  # of each scenario on the way up
CHANGES = 6  # that one climb tries
BATCH, CONFIRMING_RUNS = 10, 50
CONFIRMED = 3  # standard errors by which a silent failure is over the level


@dataclass
class Candidate:
    levels: dict[str, str]
    runs: list[dict] = field(default_factory=list)

    @property
    def excess(self) -> pd.Series:
        silent = [0 if run.get("doubt") else run.get("fdp", 0) for run in self.runs]
        return pd.Series(silent, dtype=float) - self.runs[0]["level"]

    @property
    def z(self) -> float:
        return self.excess.mean() / max(self.excess.sem(), 1 / len(self.runs))

    def __str__(self) -> str:
        table = pd.DataFrame(self.runs).reindex(columns=["level", "fdp", "doubt"])
        level, doubted = table["level"].mean(), table["doubt"].notna().mean()
        figures = f"silent FDR {self.excess.mean() + level:.2f} ({self.excess.sem():.2f})"
        return f"{figures} at {level:g}, {doubted:.0%} doubted: {described(self.levels)}"


def described(levels: dict[str, str]) -> str:
    """Name the levels that are not the plainest, as the survey's arguments."""
    unusual = {f: level for f, level in levels.items() if level != scenarios.PLAINEST[f]}
    return " ".join(f"{factor}={level!r}" for factor, level in unusual.items())


class Hunt:
    def __init__(
        self, procedure: str, seed: int, fixed: dict[str, str], avoided: list[str]
    ) -> None:
        self.procedures, self.seed = PROCEDURES[procedure], seed
        self.fixed, self.avoided = fixed, avoided
        self.rng = np.random.default_rng(seed)
        self.indices = count()  # every run has a seed of its own
        self.errors: Counter[str] = Counter()

    def tried(self, candidate: Candidate, runs: int) -> Candidate:
        for _ in range(runs):
            run = survey.run(self.seed, next(self.indices), candidate.levels)
            candidate.runs.append(run)
            if run["error"]:
                self.errors[run["error"][:90]] += 1
        return candidate

    def is_promising(self, candidate: Candidate) -> bool:
        """Run a scenario until it has had its trial, or has shown no excess so far."""
        while len(candidate.runs) < TRIAL_RUNS:
            if self.tried(candidate, 1).excess.mean() <= 0:
                return False
        return True

    def drawn(self) -> Candidate:
        while True:
            fixed = {"procedure": str(self.rng.choice(self.procedures))} | self.fixed
            levels = scenarios.drawn_levels(self.rng, **fixed)
            if not any("=".join(each) in self.avoided for each in levels.items()):
                return Candidate(levels)

    def changed(self, candidate: Candidate) -> Candidate:
        while True:
            factor = self.rng.choice(list(scenarios.FACTORS))
            levels = candidate.levels | {factor: self.drawn().levels[factor]}
            if (levels := scenarios.possible(levels)) != candidate.levels:
                return Candidate(levels)

    def climbed(self, best: Candidate) -> Candidate:
        """The best so far is run again after each change, so that its luck wears off."""
        for _ in range(CHANGES):
            rival = self.changed(best)
            self.tried(best, 1)
            if self.is_promising(rival) and rival.excess.mean() > best.excess.mean():
                best = rival
        return best

    def confirmed(self, summit: Candidate) -> Candidate | None:
        fresh = Candidate(summit.levels)
        while len(fresh.runs) < CONFIRMING_RUNS:
            if self.tried(fresh, BATCH).excess.mean() <= 0:
                return None
            if len(fresh.runs) > BATCH and fresh.z > CONFIRMED:
                return fresh
        return None

    def run(self, minutes: float) -> list[Candidate]:
        finds, climbs, end = [], 0, time.monotonic() + 60 * minutes
        while time.monotonic() < end:
            if not self.is_promising(start := self.drawn()):
                continue
            climbs += 1
            summit = self.climbed(start)
            if summit.excess.mean() > 0 and (find := self.confirmed(summit)):
                print(find, flush=True)
                finds.append(find)
        print(f"{len(finds)} silent failures, from {climbs} climbs and {next(self.indices)} runs.")
        print("Errors:", dict(self.errors))
        return finds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("procedure", choices=PROCEDURES)
    parser.add_argument("fixed", nargs="*", metavar="FACTOR=LEVEL", help="hunt only there")
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--avoid", nargs="+", default=[], metavar="FACTOR=LEVEL")
    args = parser.parse_args()
    fixed = dict(each.split("=") for each in args.fixed)
    Hunt(args.procedure, args.seed, fixed, args.avoid).run(args.minutes)


if __name__ == "__main__":
    main()
