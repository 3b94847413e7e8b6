"""Simulation studies: the paper's designs and comparators, and a runner for any grid of them."""

from rankr.study.comparators import FixedXSelector, HKFSelector, LassoSelector
from rankr.study.outcome import Study
from rankr.study.runner import paper_study, run_study
from rankr.study.simulation import Sample, Score, Simulation, score

__all__ = [
    "FixedXSelector",
    "HKFSelector",
    "LassoSelector",
    "Sample",
    "Score",
    "Simulation",
    "Study",
    "paper_study",
    "run_study",
    "score",
]
