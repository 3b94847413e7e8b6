"""The models: each can screen features, and score them against their knockoffs."""

from rankr._support.wording import listed, quoted
from rankr.errors import InputError
from rankr.models.additive import Additive
from rankr.models.auto import AutoModel
from rankr.models.forest import Forest
from rankr.models.learner import Learner
from rankr.models.linear import Linear
from rankr.models.model import Model
from rankr.models.partially_linear import PartiallyLinear
from rankr.models.problem import Problem, Scores
from rankr.models.single_index import SingleIndex
from rankr.models.spike_slab import SpikeSlab

__all__ = [
    "Additive",
    "Forest",
    "Linear",
    "Model",
    "PartiallyLinear",
    "Problem",
    "Scores",
    "SingleIndex",
    "SpikeSlab",
]

_BUILT_IN = Linear, PartiallyLinear, SingleIndex, Additive, SpikeSlab, Forest, AutoModel
MODELS = {model.name: model for model in _BUILT_IN}


def resolve_model(model: object) -> Model:
    if isinstance(model, str) and model in MODELS:
        return MODELS[model]()
    if not isinstance(model, Model | type) and hasattr(model, "fit") and hasattr(model, "predict"):
        return Learner(model)
    if not isinstance(model, Model):
        raise InputError(
            f"model must be {listed(MODELS, len(MODELS))}, a model object, or a scikit-learn "
            f"regressor or classifier; got {quoted(model)}."
        )
    model.check()
    return model
