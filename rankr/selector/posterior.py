"""A sparse posterior, for wide and correlated data."""

from typing import Any

from numpy.typing import ArrayLike

from rankr._support.types import Array
from rankr.files.genetics.alignment import Summary
from rankr.methods.posterior import PosteriorMethod
from rankr.selector.modelled import ModelSelector


class PosteriorSelector(PosteriorMethod, ModelSelector):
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
        return super().fit(X, y, u, adjust, cluster, sample_weight, strata, offset)

    def fit_summary(self, summary: Summary) -> "PosteriorSelector":
        """Draw from the posterior, given what ``rankr.read_summary`` returned."""
        return self._fit(summary)

    @property
    def probabilities_(self) -> Array:
        """Return the chance that each column of X matters, or that its fixed group does."""
        return self._result.probabilities
