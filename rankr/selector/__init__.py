"""The public selectors: settings in, a result out."""

from rankr.methods.common import ModelMethod
from rankr.selector.conditional import ConditionalSelector
from rankr.selector.modelled import ModelSelector
from rankr.selector.posterior import PosteriorSelector
from rankr.selector.rank import RankSelector

__all__ = ["ConditionalSelector", "PosteriorSelector", "RankSelector"]


def selector_for(method: ModelMethod) -> ModelSelector:
    """Return the selector that has this method's steps and settings."""
    kinds = ConditionalSelector, PosteriorSelector, RankSelector
    kind = next(each for each in kinds if issubclass(each, type(method)))
    return kind(**method.get_params(deep=False))
