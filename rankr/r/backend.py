"""The choice between Python and R."""

from rankr._support.arguments import check_choice
from rankr._support.wording import listed
from rankr.conditional.engine import PYTHON, Engine
from rankr.errors import InputError, MissingDependencyError
from rankr.models import Additive, Model
from rankr.models.learner import Learner
from rankr.posterior.sampler import GIBBS, Sampler
from rankr.r.engine import GLMNET
from rankr.r.fitters import FITTERS, RModel
from rankr.r.function import RFunction
from rankr.r.learner import RLearner
from rankr.r.learner_model import LearnerInR
from rankr.r.susie import SUSIE

BACKENDS = ("auto", "python", "r")


def on_backend(model: Model, backend: str) -> Model:
    """Return the model itself, or its counterpart in R with the same settings."""
    check_choice("backend", backend, BACKENDS)
    model = _in_r_if_fitted_there(model)
    kind = type(model)  # the exact type: a subclass has behaviour that R's fitter would drop
    if isinstance(model, RModel):
        if backend == "python":
            name = type(getattr(model, "estimator", model)).__name__
            raise InputError(f"{name} runs only in R. Use backend='auto' or 'r'.")
        return model.ready()
    if backend == "python" or (backend == "auto" and kind is not Additive):
        return model
    if kind not in FITTERS:
        names = listed(cls.name for cls in FITTERS)
        raise InputError(
            f"{kind.__name__} has no fitter in R; only the built-in {names} do. "
            "Use backend='auto' or 'python'."
        )
    try:
        return FITTERS[kind](**model.get_params()).ready()
    except MissingDependencyError:
        if backend == "r":
            raise
        return model


def for_posterior(backend: str) -> Sampler:
    check_choice("backend", backend, BACKENDS)
    sampler = SUSIE if backend == "r" else GIBBS
    sampler.versions()
    return sampler


def for_conditional_tests(model: Model, backend: str) -> tuple[Model, Engine]:
    """Return the model and the engine that the conditional tests use on this back end.

    With "r", glmnet makes the fits, and gamsel then sharpens those of the additive model.
    """
    model = _in_r_if_fitted_there(model)
    if isinstance(model, RFunction):
        model = model.for_fitted_values()
    if isinstance(model, RModel) or (backend == "r" and type(model) is Additive):
        model = on_backend(model, backend)
    if backend != "r":
        return model, PYTHON
    GLMNET.versions()
    return model, GLMNET


def _in_r_if_fitted_there(model: Model) -> Model:
    if isinstance(model, Learner) and isinstance(model.estimator, RLearner):
        return LearnerInR(model.estimator)
    return model
