"""What turns regressions into a posterior: rankr's own chains, or another back end."""

from collections.abc import Sequence

from rankr._support.parallel import SERIAL, Workers
from rankr.evidence import Posterior
from rankr.posterior.candidates import Grouping, settled
from rankr.posterior.chains import CHAINS, Chains, Target
from rankr.settings import Settings


class Sampler:
    backend = "python"

    def __call__(
        self,
        targets: Sequence[Target],
        n_units: int,
        grouping: Grouping,
        seed: int,
        workers: Workers = SERIAL,
    ) -> tuple[Posterior, Settings]:
        """Return the posterior, and what a result records of the run."""
        chains = Chains(targets, n_units, seed, workers)
        return settled(chains, grouping), Settings(chains=CHAINS, sweeps=chains.sweeps)

    def versions(self) -> dict[str, str]:
        return {}


GIBBS = Sampler()
