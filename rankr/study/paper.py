"""The five tables of the paper.

paper.csv holds the figures of Tables 1 to 5 in Fan, Demirkaya, Li and Lv, "RANK: large-scale
inference with graphical nonlinear knockoffs".
"""

import math
from importlib import resources
from typing import Any

import pandas as pd

from rankr._support.arguments import check_choice
from rankr._support.wording import listed
from rankr.errors import InputError
from rankr.selector import RankSelector
from rankr.study.cell import Cell
from rankr.study.comparators import HKFSelector
from rankr.study.simulation import Simulation

# Two details that the paper leaves open. The second reading of each was chosen because it matches.
_AMPLITUDES = {"whole": None, "half": 10 * math.sqrt(2)}
_SCREENINGS = {"lasso": "model", "sis": "sis"}


def published() -> pd.DataFrame:
    with resources.files("rankr.study").joinpath("paper.csv").open() as file:
        return pd.read_csv(file)


def paper_cells(
    tables: Any, p: Any, rho: Any, backend: str, basis: str = "whole", hkf_screening: str = "lasso"
) -> list[Cell]:
    check_choice("basis", basis, _AMPLITUDES)
    check_choice("hkf_screening", hkf_screening, _SCREENINGS)
    rows = published()
    for column, wanted in (("table", tables), ("p", p), ("rho", rho)):
        if wanted is None:
            continue
        wanted = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
        known = rows[column].unique().tolist()
        if not wanted or any(value not in known for value in wanted):
            raise InputError(
                f"The paper's {column} is one of {listed(known)}; got {listed(wanted) or 'none'}."
            )
        rows = rows[rows[column].isin(wanted)]

    cells = []
    for row in rows[~rows["method"].str.endswith("+")].itertuples():
        amplitude = _AMPLITUDES[basis] if row.model == "additive" else row.amplitude
        design = Simulation(row.model, p=row.p, rho=row.rho, amplitude=amplitude)
        selector = (
            HKFSelector(s_method="equicorrelated", screening=_SCREENINGS[hkf_screening])
            if row.method == "HKF"
            else RankSelector.paper(row.model, split=row.method == "RANKs", backend=backend)
        )
        cells.append(Cell(design, row.method, selector, row.table))
    return cells


def reading(cell: dict[str, Any]) -> str:
    """Name the reading that a saved cell takes of what the paper leaves open."""
    if cell["design"]["amplitude"] == _AMPLITUDES["half"]:
        return "half basis"
    return "SIS" if cell["selector"].get("screening") == "sis" else "default"
