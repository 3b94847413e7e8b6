"""The settings and the steps of the conditional tests."""

from typing import Any

from rankr._support.arguments import check_choice, check_flag
from rankr._support.parallel import Workers
from rankr.conditional.prespecified import PrespecifiedTesting
from rankr.conditional.procedure import ConditionalTesting
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.design.smoother import MOST_CURVED
from rankr.driver import Source
from rankr.errors import InputError
from rankr.evidence.tests import CONTROLS
from rankr.methods.common import ModelMethod
from rankr.models import Linear, Model, resolve_model
from rankr.procedure import Procedure
from rankr.r.backend import BACKENDS, for_conditional_tests


class ConditionalMethod(ModelMethod):
    """``ConditionalSelector`` describes the settings."""

    _is_random = False

    def __init__(
        self,
        model: str | Model = "linear",
        *,
        fdr: float = 0.1,
        control: str = "fdr",
        family: str = "auto",
        groups: Any = None,
        missing: str = "error",
        precision: Any = "auto",
        prespecified: bool = False,
        backend: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.model = model
        self.fdr = fdr
        self.control = control
        self.family = family
        self.groups = groups
        self.missing = missing
        self.precision = precision
        self.prespecified = prespecified
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def prepare(self, design: Design, seed: int) -> Procedure:
        model, engine = for_conditional_tests(resolve_model(self.model), self.backend)
        if self.prespecified:
            return PrespecifiedTesting(design, model, self.control, engine)
        workers = Workers(self.n_jobs, self.verbose)
        return ConditionalTesting(
            design, model, self.precision, self.control, seed, workers, engine
        )

    def check_response(self, response: Response, design: Design) -> list[str]:
        model = resolve_model(self.model)
        notes = super().check_response(response, design)
        own = model.predicts or model.curved or model.takes_classes
        if not own and (not isinstance(model, Linear) or model.penalty != "lasso"):
            notes.append(
                f"The {model.name} model differs from the lasso only for knockoffs, so these tests "
                "are those of the linear model."
            )
        return notes

    def _copies(self, model: Model, p: int) -> float:
        return 3.6 if p > MOST_CURVED else 15 if model.curved else 10

    def _check_settings(self, source: Source) -> None:
        check_choice("control", self.control, CONTROLS)
        check_choice("backend", self.backend, BACKENDS)
        check_flag("prespecified", self.prespecified)
        if self.prespecified:
            self._check_prespecified(source)

    def _check_prespecified(self, source: Source) -> None:
        model = resolve_model(self.model)
        if getattr(source, "u", None) is not None:
            raise InputError(
                "A prespecified analysis fits no curve, and so takes no u. Pass that column as "
                "adjust (--adjust), with any of its transformations that you have chosen."
            )
        if type(model) is not Linear or model.penalty != "lasso":
            raise InputError(
                "In a prespecified analysis every column enters linearly, so it takes no other "
                "model. Leave out either the model or prespecified (--prespecified)."
            )
        if not (isinstance(self.precision, str) and self.precision == "auto"):
            raise InputError(
                "A prespecified analysis needs no model of the features. Leave out either "
                "precision (--precision) or prespecified (--prespecified)."
            )
