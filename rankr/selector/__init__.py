"""The public selectors: settings in, a result out."""

from rankr.selector.conditional import ConditionalSelector
from rankr.selector.posterior import PosteriorSelector
from rankr.selector.rank import RankSelector

__all__ = ["ConditionalSelector", "PosteriorSelector", "RankSelector"]
