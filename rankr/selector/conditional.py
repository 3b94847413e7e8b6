"""A conditional test for each feature."""

from rankr._support.types import Array
from rankr.methods.conditional import ConditionalMethod
from rankr.selector.modelled import ModelSelector


class ConditionalSelector(ConditionalMethod, ModelSelector):
    """Test whether each feature tells anything about the response once the others are known.

    Unlike the knockoff filter it can make a single discovery, at any level.

    Parameters
    ----------
    model : str or model object
        What the tests look for. "linear" finds straight lines, "additive" also curves, and "auto"
        also products. "single_index" finds a curve in one weighted sum. "forest", a scikit-learn
        learner or an ``rankr.r.RLearner`` also finds whatever else that can fit.
    fdr : float
        The level of the error rate that ``control`` names.
    control : {"fdr", "fdr_bh", "fdr_by", "fwer"}
        "fdr" and "fdr_bh" are both Benjamini-Hochberg. "fdr_by" holds under any dependence between
        the tests. "fwer" bounds the chance of any false discovery, by Holm.
    family : str
        "gaussian", "binomial", "multinomial", "ordinal", "poisson" or "cox". "auto" goes by the
        type of y, and keeps numbers Gaussian unless they take two values.
    missing : {"error", "impute", "drop"}
        "impute" fills each gap in X from the rest of its row, and drops rows with no response.
    groups : sequence, mapping, "auto", "tree" or None
        A label for each column, to test whole groups. "tree" tests at all resolutions at once,
        and reports each discovery as the smallest group that the data support.
    precision : str, estimator or array of shape (p, p)
        As for ``RankSelector``. It is fitted on other rows than those it is used for. With
        "auto" and ten rows or more for each column none is needed, as the tests are classical.
    prespecified : bool
        Choose nothing from y. Every column and covariate enters one regression linearly, and the
        p-values are those of R's ``drop1``. It needs the linear model, and more rows than columns.
    backend : {"auto", "python", "r"}
        "r" makes the fits in glmnet, glm and coxph, and for the additive model also in gamsel.
    n_jobs : int or None
        Workers for the cross-fits and the tests, as in joblib. The result does not depend on it.
    random_state : int or None
        Only a learner, or a covariance estimator of your own, draws on it. If None, a seed is drawn
        and recorded in ``result_.settings``.
    verbose : bool
        Show progress on standard error.

    Attributes
    ----------
    result_ : Result
        All that was found; ``selected_``, ``p_values_`` and ``discoveries_`` read from it.

    References
    ----------
    Liu, Katsevich, Janson and Ramdas (2022). Fast and powerful conditional randomization testing
    via distillation. Biometrika 109, 277-293.

    Benjamini and Hochberg (1995). Controlling the false discovery rate. JRSS B 57, 289-300.

    Examples
    --------
    >>> from rankr import ConditionalSelector
    >>> from rankr.datasets import load_diabetes
    >>> X, y = load_diabetes()
    >>> ConditionalSelector(groups="tree").fit(X, y).discoveries_
    [('bmi',), ('bp',), ('s5',), ('sex',)]
    """

    @property
    def p_values_(self) -> Array:
        """Return each column's p-value, or that of its group if the groups were fixed."""
        return self._result.p_values
