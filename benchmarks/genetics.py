"""The posterior on genotypes and on summary statistics: FDR and power at 0.1, and scale.

It needs the extra `genetics`, and msprime. Power is the share of the causal variants that are in a
discovery; by resolution, a true discovery counts 1 / its size.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed, to_bed
from genetic_sources import logistic_fits
from scipy.special import expit
from threadpoolctl import threadpool_limits

from rankr import InputError, PosteriorSelector, RankSelector, Result, read_data, read_summary

PEOPLE, PANEL = 20_000, 500
STRETCHES = 12
CASES = 3000
MICE = {  # signals, each one's share of the variance, and the background's
    "none": (0, 0.0, 0.5),
    "five": (5, 0.03, 0.4),
    "fifteen": (15, 0.02, 0.3),
    "recessive": (3, 0.05, 0.4),
    "binary": (3, 0.06, 0.4),
}


def rates(result: Result, causal: list[str]) -> dict[str, float]:
    worth = np.array([bool(set(each) & set(causal)) / len(each) for each in result.discoveries])
    return {
        "fdr": np.sum(worth == 0) / max(len(worth), 1),
        "power": len(set(result.selected) & set(causal)) / max(len(causal), 1),
        "resolution": worth.sum() / max(len(causal), 1),
        "doubted": bool(result.doubts),
    }


def standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(axis=0)) / values.std(axis=0)


def mice(case: str, rng: np.random.Generator, folder: Path) -> Iterator[tuple[str, dict]]:
    """Signals on a background of every variant, in the real pedigree."""
    count, share, background = MICE[case]
    X = read_data(Path(os.environ["RANKR_DATA"], "mice.bed")).X
    copies = X.to_frame().to_numpy()
    causal = rng.choice(
        np.flatnonzero(X.variants["frequency"] > 0.2 * (case == "recessive")), count, False
    )
    signals = standardised(copies[:, causal] == 2 if case == "recessive" else copies[:, causal])
    y = signals @ rng.choice([-1, 1], count) * np.sqrt(share)
    y += standardised(standardised(copies) @ rng.standard_normal(X.shape[1])) * np.sqrt(background)
    y += rng.standard_normal(len(y)) * np.sqrt(1 - background - count * share)
    y = 1.0 * (y > np.quantile(y, 0.85)) if case == "binary" else y
    result = PosteriorSelector(random_state=int(rng.integers(2**31))).fit(X, y).result_
    yield "locate", rates(result, list(X.columns[causal]))


@cache
def _ancestry(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The study, a panel of its own people and one of another continent; and the positions."""
    import msprime

    demography = msprime.Demography()
    for name in ("study", "other", "ancestors"):
        demography.add_population(name=name, initial_size=10_000)
    demography.add_population_split(2500, derived=["study", "other"], ancestral="ancestors")
    trees = msprime.sim_ancestry(
        {"study": PEOPLE + PANEL, "other": PANEL}, demography=demography, sequence_length=300_000,
        recombination_rate=1e-8, random_seed=seed,
    )  # fmt: skip
    trees = msprime.sim_mutations(
        trees, 1.3e-8, model=msprime.BinaryMutationModel(), random_seed=seed
    )
    common = [
        (each.site.position, each.genotypes[::2] + each.genotypes[1::2])
        for each in trees.variants()
        if 0.02 < each.genotypes[: 2 * PEOPLE].mean() < 0.98
    ]
    positions, copies = zip(*common, strict=True)
    return np.array(copies, np.int8).T, np.array(positions, int) + 1


def _pruned(copies: np.ndarray, most: float) -> list[int]:
    correlations, kept = np.abs(np.corrcoef(copies.T)), [0]
    for j in range(1, len(correlations)):
        kept += [j] * bool(correlations[j, kept].max() < most)
    return kept


def write_bed(path: Path, copies: np.ndarray, positions: np.ndarray, swapped: np.ndarray) -> Path:
    properties = {
        "sid": [f"v{j}" for j in range(len(positions))],
        "chromosome": ["1"] * len(positions),
        "bp_position": positions,
        "allele_1": np.where(swapped, "G", "A"),
        "allele_2": np.where(swapped, "A", "G"),
    }
    to_bed(path, np.where(swapped, 2 - copies, copies).astype(np.int8), properties)
    return path


def write_summary(path: Path, copies: np.ndarray, y: np.ndarray, positions: np.ndarray) -> Path:
    r = standardised(copies).T @ standardised(y) / len(y)
    scale = y.std() / copies.std(axis=0)
    errors = scale * np.sqrt((1 - r**2) / (len(y) - 2))
    return write_statistics(path, r * scale, errors, positions, len(y))


def write_statistics(
    path: Path, effects: np.ndarray, errors: np.ndarray, positions: np.ndarray, n: int
) -> Path:
    table = {"CHR": 1, "SNP": [f"v{j}" for j in range(len(effects))], "POS": positions, "A1": "A"}
    table |= {"A2": "G", "N": n, "BETA": effects, "SE": errors}
    pd.DataFrame(table).to_csv(path, sep="\t", index=False, float_format="%.6g")
    return path


def ancestry(case: str, rng: np.random.Generator, folder: Path) -> Iterator[tuple[str, dict]]:
    """Three signals with z near the case's; for knockoffs, twelve."""
    everyone, positions = _ancestry(int(rng.integers(1, 11)))
    is_knockoffs = case == "knockoffs"
    if is_knockoffs:  # which have no power among near copies
        kept = _pruned(everyone[:PEOPLE], 0.7)
        everyone, positions = everyone[:, kept], positions[kept]
    copies, panel, foreign = np.split(everyone, [PEOPLE, PEOPLE + PANEL])
    causal = rng.choice(len(positions), 12 if is_knockoffs else 3, False)
    z = rng.uniform(0.75, 1.25, len(causal)) * (12 if is_knockoffs else float(case))
    y = standardised(copies[:, causal]) @ (z * rng.choice([-1, 1], len(z))) / np.sqrt(PEOPLE)
    y += rng.standard_normal(PEOPLE)
    statistics = write_summary(folder / "statistics.txt", copies, y, positions)
    names, seed = [f"v{j}" for j in causal], int(rng.integers(2**31))
    swapped = rng.random(len(positions)) < 0.5
    panels = {"own": copies, "panel": panel, "foreign panel": foreign}
    paths = {k: write_bed(folder / f"{k}.bed", v, positions, swapped) for k, v in panels.items()}
    summaries = {name: read_summary(statistics, path) for name, path in paths.items()}
    if is_knockoffs:
        summaries["panel"].panel.size = PEOPLE  # to see what it would do, if it were taken
        for name in ("own", "panel"):
            with contextlib.suppress(InputError):
                result = RankSelector(random_state=seed).fit_summary(summaries[name]).result_
                yield name, rates(result, names)
        return
    selector = PosteriorSelector(random_state=seed)
    rows = selector.fit(read_data(paths["own"]).X, y).result_
    yield "rows", rates(rows, names)
    for name, summary in summaries.items():
        result = selector.fit_summary(summary).result_
        gap = np.abs(result.probabilities - rows.probabilities).max() if name == "own" else np.nan
        yield name, rates(result, names) | {"gap to rows": gap}
    variants = summaries["panel"].variants.copy()
    strong = variants.index[variants["z"].abs() >= variants["z"].abs().max() / 2]
    variants.loc[rng.choice(strong), "z"] *= -1
    result = selector.fit_summary(replace(summaries["panel"], variants=variants)).result_
    yield "one flipped", rates(result, names)


def chromosome(case: str, rng: np.random.Generator, folder: Path) -> Iterator[tuple[str, dict]]:
    """So many signals on chromosome 22, with z from 4 to 10, in a study of a great many people.

    Half of the real people stand for its population, and the others are the panel.
    """
    X = read_data(Path(os.environ["RANKR_DATA"], "chr22.bed"), maf=0.05).X
    copies, positions = X.to_frame().round().fillna(0).to_numpy(), X.variants["position"].to_numpy()
    population, panel = np.array_split(copies[rng.permutation(len(copies))], 2)
    Z = standardised(population) / np.sqrt(len(population))
    causal = rng.choice(len(positions), int(case), False)
    effects = rng.uniform(4, 10, len(causal)) * rng.choice([-1, 1], len(causal))
    z = np.zeros(len(positions))
    for stretch in np.array_split(np.arange(len(z)), STRETCHES):  # which are uncorrelated
        is_here = np.isin(causal, stretch)
        y = Z[:, causal[is_here]] @ effects[is_here] + rng.standard_normal(len(Z))
        z[stretch] = y @ Z[:, stretch]
    errors = 1 / population.std(axis=0)
    statistics = write_statistics(folder / "statistics.txt", z * errors, errors, positions, 10**6)
    bed = write_bed(folder / "panel.bed", panel, positions, np.zeros(len(positions), bool))
    selector = PosteriorSelector(random_state=int(rng.integers(2**31)))
    result = selector.fit_summary(read_summary(statistics, bed)).result_
    yield "panel", rates(result, [f"v{j}" for j in causal])


def logistic(case: str, rng: np.random.Generator, folder: Path) -> Iterator[tuple[str, dict]]:
    """One variant with this odds ratio, for a disease that about 5% have, and Wald's statistics.

    The study is a cohort or, for a case such as "6,balanced", has as many cases as controls.
    """
    everyone, positions = _ancestry(int(rng.integers(1, 11)))
    copies, (odds_ratio, *is_balanced) = everyone[:PEOPLE], case.split(",")
    causal = rng.choice(np.flatnonzero(copies.mean(axis=0) < 0.4))
    risks = expit(-3.2 + np.log(float(odds_ratio)) * copies[:, causal])
    y = rng.random(PEOPLE) < risks
    if is_balanced:
        drawn = [rng.choice(PEOPLE, CASES, p=each / each.sum()) for each in (risks, 1 - risks)]
        copies, y = copies[np.concatenate(drawn)], np.arange(2 * CASES) < CASES
    effects, errors = logistic_fits(copies, y)
    path = write_statistics(folder / "statistics.txt", effects, errors, positions, len(y))
    table = pd.read_csv(path, sep="\t").assign(AF1=copies.mean(axis=0) / 2)
    table.assign(OR=np.exp(table.pop("BETA"))).to_csv(path, sep="\t", index=False)
    panels = {"own": copies, "panel": everyone[PEOPLE : PEOPLE + PANEL]}
    selector = PosteriorSelector(random_state=int(rng.integers(2**31)))
    for name, panel in panels.items():
        bed = write_bed(folder / f"{name}.bed", panel, positions, np.zeros(len(positions), bool))
        yield name, rates(selector.fit_summary(read_summary(path, bed)).result_, [f"v{causal}"])


def write_study(variants: int, people: int, folder: Path) -> np.ndarray:
    """Write big.bed, and return its ten signals, which have a z near 10.

    Runs of ten variants share most of their alleles.
    """
    rng, y, causal = (
        np.random.default_rng(0),
        np.zeros(people),
        np.arange(5, variants, variants // 10),
    )
    with (folder / "big.bed").open("wb") as file:
        file.write(b"\x6c\x1b\x01")
        for start in range(0, variants, 1000):
            shared = rng.integers(0, 256, (2, 100, 1, people), np.uint8)
            alleles = (shared < rng.integers(20, 128, (100, 10, 1))).reshape(2, 1000, people)
            copies = alleles.sum(axis=0, dtype=np.uint8)
            for j in causal[(start <= causal) & (causal < start + 1000)]:
                y += standardised(copies[j - start]) * 10 / np.sqrt(people)
            codes = np.array([3, 2, 0], np.uint8)[copies].reshape(-1, 4)
            file.write(
                (codes[:, 0] | codes[:, 1] << 2 | codes[:, 2] << 4 | codes[:, 3] << 6).tobytes()
            )
    y += rng.standard_normal(people)
    lines = (f"{1 + j * 20 // variants} v{j} 0 {3000 * j + 1} A G\n" for j in range(variants))
    (folder / "big.bim").write_text("".join(lines))
    (folder / "big.fam").write_text("".join(f"0 p{i} 0 0 0 {each}\n" for i, each in enumerate(y)))
    return causal


def scale(variants: int, folder: Path, people: int = 5000) -> None:
    causal = write_study(variants, people, folder)
    start = time.perf_counter()
    bed = open_bed(folder / "big.bed", people, variants)
    for first in range(0, variants, 1000):
        bed.read(np.s_[:, first : first + 1000], "int8", num_threads=1)
    decoding, start = time.perf_counter() - start, time.perf_counter()
    command = [
        sys.executable,
        "-m",
        "rankr",
        "locate",
        folder / "big.bed",
        "--response",
        "PHENOTYPE",
    ]
    run = subprocess.Popen([*command, "--seed", "1"], stdout=subprocess.PIPE, text=True)
    words, usage = set(run.stdout.read().replace(",", " ").split()), os.wait4(run.pid, 0)[2]
    seconds = time.perf_counter() - start
    print(
        f"{variants:,} variants: {seconds:.0f} s, {seconds / decoding:.1f} times the decoding "
        f"({decoding:.1f} s), {usage.ru_maxrss / 2**20:.1f} GiB, "
        f"{sum(f'v{j}' in words for j in causal)} of 10 signals shown"
    )


STUDIES = {each.__name__: each for each in (mice, ancestry, chromosome, logistic)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=[*STUDIES, "scale"])
    parser.add_argument(
        "cases",
        nargs="+",
        help=f"{list(MICE)}; a z, or knockoffs; signals; an odds ratio; variants",
    )
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        for case in args.cases:
            if args.study == "scale":
                scale(int(case), Path(folder))
                continue
            streams = (np.random.default_rng([args.seed, run]) for run in range(args.runs))
            rows = [
                {"method": name, **row}
                for rng in streams
                for name, row in STUDIES[args.study](case, rng, Path(folder))
            ]
            by_method = pd.DataFrame(rows).groupby("method", sort=False)
            table = by_method.mean().assign(
                runs=by_method.size(), **{"s.e. of fdr": by_method["fdr"].sem()}
            )
            print(case, table.round(3).to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
