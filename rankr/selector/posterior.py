"""A sparse posterior, for wide and correlated data."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from rankr._support.parallel import as_threads
from rankr._support.types import Array
from rankr.conditional.nonlinear import MOST_CURVED
from rankr.conditional.prediction import predictability
from rankr.descriptive import refitted_effects
from rankr.design.checks import cells_of
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.errors import InputError
from rankr.evidence import Decision
from rankr.files.genetics.alignment import Summary
from rankr.files.genetics.genotypes import Genotypes
from rankr.models import Linear, Model
from rankr.posterior.procedure import PosteriorSampling
from rankr.procedure import Outcome
from rankr.r.backend import for_posterior
from rankr.selector import genetics
from rankr.selector.modelled import ModelSelector
from rankr.threshold import check_level


class PosteriorSelector(ModelSelector):
    """Locate the features that matter, each in the smallest group that the data support.

    Its FDR is a posterior one: the mean chance that a discovery is false, under a sparse additive
    model of y and a prior. It gives no p-values.

    Parameters
    ----------
    fdr : float
        The level of that rate.
    groups : "tree", None, "auto", sequence or mapping
        "tree" reports groups of correlated features, as small as it can. None reports only single
        features. "auto" or a label for each column fixes the groups beforehand.
    family, missing
        As for ``ConditionalSelector``.
    backend : {"auto", "python", "r"}
        "r" takes the posterior from susieR, which fits only linear effects.
    n_jobs : int or None
        Threads for the chains, of which there are four. The result does not depend on it.
    random_state : int or None
        Fixes the chains. If None, a seed is drawn and recorded in ``result_.settings``.
    verbose : bool
        Show progress on standard error.

    Attributes
    ----------
    result_ : Result
        All that was found; ``selected_``, ``probabilities_`` and ``discoveries_`` read from it.

    References
    ----------
    Spector and Janson (2022). Controlled discovery and localization of signals via Bayesian linear
    programming. arXiv:2203.17208.

    Examples
    --------
    >>> from rankr import PosteriorSelector
    >>> from rankr.datasets import load_diabetes
    >>> X, y = load_diabetes()
    >>> summary = PosteriorSelector(random_state=0).fit(X, y).summary()
    >>> bool(summary.loc["bmi", "probability"] > 0.99)
    True
    """

    model = "linear"  # whose checks of the response it shares
    _is_random = False

    def __init__(
        self,
        *,
        fdr: float = 0.1,
        groups: Any = "tree",
        family: str = "auto",
        missing: str = "error",
        backend: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.fdr = fdr
        self.groups = groups
        self.family = family
        self.missing = missing
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(  # type: ignore[override]  # it has no smooth term u
        self,
        X: ArrayLike,
        y: ArrayLike,
        adjust: Any = None,
        cluster: Any = None,
        sample_weight: Any = None,
        strata: Any = None,
        offset: Any = None,
        *,
        u: None = None,
    ) -> "PosteriorSelector":
        """Draw from the posterior. The arguments are as for ``ConditionalSelector.fit``.

        Genotypes from ``rankr.read_data`` are streamed from disk, and get a polygenic
        background. With fixed groups they are read whole, and fitted as any table is.
        """
        if u is not None:  # named, so that a Dataset's ``beside`` can be passed whole
            raise InputError("The posterior takes no u. Pass it as adjust, which gets a spline.")
        if not (isinstance(X, Genotypes) and self._is_free_to_group):
            return super().fit(X, y, None, adjust, cluster, sample_weight, strata, offset)
        beside = {"adjust": adjust, "cluster": cluster, "weights": sample_weight}
        beside |= {"strata": strata, "offset": offset}
        with as_threads(self.n_jobs, cells_of(X)):
            return self._holding(genetics.locate_in_genotypes(self, X, y, beside))

    def fit_summary(self, summary: Summary) -> "PosteriorSelector":
        """Draw from the posterior, given what ``rankr.read_summary`` returned."""
        check_level(self.fdr)
        self._check_settings()
        if not self._is_free_to_group:
            raise InputError('With summary statistics, groups must be "tree" or None.')
        return self._holding(genetics.locate_in_summary(self, summary))

    @property
    def _is_free_to_group(self) -> bool:
        return self.groups is None or (isinstance(self.groups, str) and self.groups == "tree")

    @property
    def probabilities_(self) -> Array:
        """For each column of X, the chance that it matters, or that its fixed group does."""
        return self._result.probabilities

    @property
    def discoveries_(self) -> list[tuple[Hashable, ...]]:
        """The features of each discovery, the surest first. Of a group, at least one matters."""
        return self._result.discoveries

    def prepare(self, design: Design, seed: int) -> PosteriorSampling:
        return PosteriorSampling(design, for_posterior(self.backend))

    def _described(
        self, outcome: Outcome, decision: Decision, design: Design, response: Response
    ) -> Outcome:
        if not decision.discoveries:
            prediction = predictability(design, Linear(), response)
            return replace(outcome, settings={**outcome.settings, "prediction": prediction})
        effects, notes, joint = refitted_effects(design, response, decision)
        settings = {**outcome.settings, "effects_fitted": "jointly" if joint else "one by one"}
        return replace(outcome, effects=effects, effect_notes=notes, settings=settings)

    def _copies(self, model: Model, p: int) -> float:
        return 3.6 if p > MOST_CURVED else 10

    def _check_settings(self) -> None:
        for_posterior(self.backend)
