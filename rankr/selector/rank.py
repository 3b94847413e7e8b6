"""RANK: graphical nonlinear knockoffs."""

from rankr.files.genetics.alignment import Summary
from rankr.methods.rank import RankMethod
from rankr.selector.common import KnockoffSelector
from rankr.selector.modelled import ModelSelector


class RankSelector(RankMethod, KnockoffSelector, ModelSelector):
    """Select the features that matter to a response, with the false discovery rate controlled.

    Parameters
    ----------
    model : str or model object
        "linear", "partially_linear", "single_index", "additive", "spike_slab", "forest", "auto",
        or a scikit-learn regressor or classifier.
    fdr : float
        The level: the expected share of the selected features that do not matter.
    plus : bool
        Knockoff+, which controls the FDR. The plain threshold does not.
    split : bool
        The paper's RANKs: half of the rows give Ω and a reduced model, and the rest test it.
    precision : str, estimator or array of shape (p, p)
        "auto", "isee", "factor", "ledoit_wolf", "graphical_lasso", a scikit-learn covariance
        estimator, or a known Ω in the units of X.
    s_method : str
        "max_entropy", "eigenvalue" (the paper's), "equicorrelated", "mvr" or "sdp".
    groups : sequence, mapping, "auto" or None
        A label for each column. Whole groups are then selected, and the FDR is over groups.
    n_draws : int
        More than one draw of the knockoffs is combined by e-values.
    screening : {"model", "sis"}
        With ``split``, the reduced model is the support of the model's own fit, or the
        n / log n features most correlated with y.
    max_screened : int or None
        With ``split``, the largest size of the reduced model.
    family : str
        "gaussian", "binomial", "multinomial", "ordinal", "poisson" or "cox". "auto" goes by the
        type of y, and keeps numbers Gaussian unless they take two values.
    missing : {"error", "impute", "drop"}
        "impute" fills each gap in X from the rest of its row, and drops rows with no response.
    knockoffs : {"auto", "gaussian", "matched"}
        Matched knockoffs take their columns' own values. "auto" uses them for flexible learners.
    backend : {"auto", "python", "r"}
        "auto" hands the additive model to R's gamsel where that is usable.
    n_jobs : int or None
        Workers for the draws, as in joblib. The result does not depend on it.
    random_state : int or None
        Fixes everything. If None, a seed is drawn and recorded in ``result_.settings``.
    verbose : bool
        Show progress on standard error.

    Attributes
    ----------
    result_ : Result
        All that was found; ``selected_``, ``statistics_`` and ``threshold_`` read from it.

    References
    ----------
    Fan, Demirkaya, Li and Lv (2020). RANK: large-scale inference with graphical nonlinear
    knockoffs. JASA 115, 362-379.

    Candès, Fan, Janson and Lv (2018). Panning for gold: model-X knockoffs for high dimensional
    controlled variable selection. JRSS B 80, 551-577.

    Ren and Barber (2024). Derandomised knockoffs: leveraging e-values for false discovery rate
    control. JRSS B 86, 122-154.

    Examples
    --------
    >>> from rankr import RankSelector
    >>> from rankr.study import Simulation
    >>> data = Simulation(n=200, p=20, signals=6).sample(0)
    >>> found = RankSelector(fdr=0.2, random_state=0).fit(data.X, data.y).get_support()
    >>> int(found[data.truth].sum())
    6
    """

    def fit_summary(self, summary: Summary) -> "RankSelector":
        """Select from what ``rankr.read_summary`` returned, with the study as its panel."""
        return self._fit(summary)
