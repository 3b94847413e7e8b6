"""Discoveries on the X chromosome that may only mark the sexes."""

import numpy as np
import pandas as pd

from rankr._support.doubt import Code, Doubt
from rankr._support.wording import listed
from rankr.design.design import CheckedDesign
from rankr.doubts.case import Case, evenly_spaced
from rankr.files.genetics.genotypes import Genotypes
from rankr.files.genetics.source import as_named_in

_MOST_VARIANTS = 200
_LEAST_Z = 4


def unadjusted(case: Case, design: CheckedDesign, X: object) -> Doubt | None:
    """Tell the sexes by their heterozygosity on X, of which a male has none."""
    if not isinstance(X, Genotypes):
        return None
    chromosomes = X.variants["chromosome"]
    is_on_x = (chromosomes == as_named_in(pd.Series(["X"]), chromosomes)[0]).to_numpy()
    leads = [units[0] for units in case.discoveries]
    found = np.flatnonzero(np.isin(design.units, leads) & is_on_x)
    if not len(found):
        return None
    some = np.flatnonzero(is_on_x)[evenly_spaced(is_on_x.sum(), _MOST_VARIANTS)]
    copies = X.of_people(case.design.sample.kept).read(some)
    heterozygosity = np.mean(np.abs(copies - 1) < 0.5, axis=0)
    is_male = 1.0 * (heterozygosity <= heterozygosity.mean() / 10)
    if not abs(np.corrcoef(is_male, case.y)[0, 1]) * np.sqrt(len(is_male)) > _LEAST_Z:
        return None
    return Doubt(
        Code.UNADJUSTED_SEX,
        "The response differs between the sexes, as the genotypes on X show them. So the discovery "
        f"of {listed(X.columns[found])} on X may only mark the sex. Adjust for it (--adjust sex).",
    )
