"""The posterior from R's susieR (specification, "SuSiE as a back end")."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rankr._support.notices import notify
from rankr._support.parallel import SERIAL, Workers
from rankr._support.seed import Stream, stream
from rankr._support.types import Array
from rankr.evidence import Posterior
from rankr.posterior.candidates import Grouping, evidence_from
from rankr.posterior.chains import Draws, Target
from rankr.posterior.sampler import Sampler
from rankr.r import bridge
from rankr.r.diagnosis import require
from rankr.settings import Settings

EFFECTS = 20
DRAWS = 2**14


class Susie(Sampler):
    """Its single effects are independent, so draws from it are exact. They give the groups."""

    backend = "r"

    def __call__(
        self,
        targets: Sequence[Target],
        n_units: int,
        grouping: Grouping,
        seed: int,
        workers: Workers = SERIAL,
    ) -> tuple[Posterior, Settings]:
        rng, table = stream(seed, Stream.SUSIE), sparse.csr_array((DRAWS, n_units), dtype=bool)
        for target in targets:
            units, effects = _fitted(target)
            for chances in effects:
                drawn = rng.choice(units, DRAWS, p=chances / chances.sum())
                cells = np.arange(DRAWS), drawn
                table = table + sparse.csr_array((np.ones(DRAWS, bool), cells), table.shape)
        return evidence_from(Draws(table), grouping), Settings(single_effects=EFFECTS)

    def versions(self) -> dict[str, str]:
        return require("susieR")


def _fitted(target: Target) -> tuple[Array, Array]:
    """Return each linear term's unit, and for each single effect the chances of those terms."""
    require("susieR")  # a worker is a new process, which has not looked at R yet
    terms, noise = target.terms, target.noise
    feature = np.repeat(np.arange(len(terms.kind)), np.diff(terms.starts))
    is_linear = ~terms.is_curve & (feature < terms.n_features)
    linear = np.flatnonzero(is_linear & terms.values.any(axis=1))
    # SuSiE counts the rows. Those of genotypes may be compressed, and covariates leave fewer.
    padding = max(int(noise.residual_df) - len(target.y), 0) if noise.estimates_variance else 0
    X, y = np.pad(terms.values[linear].T, [(0, padding), (0, 0)]), np.pad(target.y, (0, padding))
    correction = len(y) / noise.residual_df if noise.estimates_variance else 1
    fit = bridge.call(
        "rankr_susie",
        X=X,
        y=y,
        prior=np.exp(-terms.tail_correction[linear].clip(max=100)),
        inflation=noise.inflation * correction,
        is_free=bool(noise.estimates_variance),
        effects=EFFECTS,
    )
    if not fit["converged"][0]:
        notify("SuSiE did not converge, so its probabilities may be wrong.")
    return target.unit[feature[linear]], fit["alpha"].T


SUSIE = Susie()
