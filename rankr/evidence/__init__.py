"""Evidence about each tested unit: plain data that knows how to decide at a level."""

from rankr.evidence.draws import KnockoffDraws
from rankr.evidence.evidence import Curve, Decision, Discoveries, Evidence
from rankr.evidence.posterior import Posterior
from rankr.evidence.tests import ConditionalTests

__all__ = ["Curve", "Decision", "Discoveries", "Evidence", "Refit"]
__all__ += ["ConditionalTests", "KnockoffDraws", "Posterior"]

KINDS: dict[str, type[Evidence]] = {
    cls.kind: cls for cls in (KnockoffDraws, ConditionalTests, Posterior)
}
