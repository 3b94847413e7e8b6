from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy import signal, stats


def haplotypes(n, p, rng, rho=0.9):
    """Alleles whose frequency depends on the place alone, and that follow their neighbours."""
    chain = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal((n, p + 30)))
    return chain[:, 30:] < stats.norm.ppf(0.3 + 0.3 * np.sin(np.arange(p) / 7) ** 2)


def unrelated(n, p, rng, rho=0.9):
    return 1.0 * haplotypes(n, p, rng, rho) + haplotypes(n, p, rng, rho)


def siblings(families, size, p, rng, chromosomes=10):
    """Each child takes each whole chromosome from one of a parent's two."""
    parents = haplotypes(4 * families, p, rng).reshape(families, 1, 2, 2, p)
    taken = rng.random((families, size, 2, chromosomes)).repeat(p // chromosomes, axis=-1) < 0.5
    return (
        np.where(taken, parents[:, :, :, 0], parents[:, :, :, 1]).sum(axis=2).reshape(-1, p) * 1.0
    )


def write_bed(path, copies, chromosomes=1, swapped=None, **more):
    n, p = copies.shape
    swapped = np.zeros(p, bool) if swapped is None else swapped
    properties = {
        "iid": [f"p{i}" for i in range(n)],
        "sid": [f"v{j}" for j in range(p)],
        "chromosome": (1 + np.arange(p) * chromosomes // p).astype(str),
        "bp_position": 1000 * (1 + np.arange(p)),
        "allele_1": np.where(swapped, "G", "A"),
        "allele_2": np.where(swapped, "A", "G"),
    }
    to_bed(path, np.where(swapped, 2 - copies, copies), properties | more)
    return path


def statistics(copies, y):
    """As fastGWA writes them, for the allele A."""
    fits = [stats.linregress(column, y) for column in copies.T]
    p = len(fits)
    table = {"CHR": 1, "SNP": [f"v{j}" for j in range(p)], "POS": 1000 * (1 + np.arange(p))}
    table |= {"A1": "A", "A2": "G", "N": len(y), "AF1": copies.mean(axis=0) / 2}
    return pd.DataFrame(table | {"BETA": [f.slope for f in fits], "SE": [f.stderr for f in fits]})


@pytest.fixture(scope="session")
def make():
    return SimpleNamespace(
        unrelated=unrelated, siblings=siblings, bed=write_bed, statistics=statistics
    )
