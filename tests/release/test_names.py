"""Every released name imports from where it did."""

from importlib import import_module

import pytest

RELEASED = {
    "rankr": "ISEE Additive GaussianKnockoffs InputError Linear PartiallyLinear RankSelector "
    "RankrError RankrWarning Result SingleIndex SpikeSlab __version__ audit knockoff_threshold "
    "ConditionalSelector Forest PosteriorSelector Results clr fit_many read_data read_summary "
    "datasets errors knockoffs models precision r report result selector study threshold",
    "rankr.cli": "main",
    "rankr.datasets": "load_arabidopsis load_diabetes_quadratic",
    "rankr.errors": "InputError MissingDependencyError RankrError RankrWarning TooLargeError",
    "rankr.inputs.files": "Table read_table",
    "rankr.knockoffs": "GaussianKnockoffs",
    "rankr.models": "Additive Linear Model PartiallyLinear Problem Scores SingleIndex SpikeSlab",
    "rankr.precision": "ISEE Auto Factor GraphicalLasso LedoitWolf",
    "rankr.r": "RError RFunction compare validate",
    "rankr.result": "Curve Result",
    "rankr.selector": "RankSelector",
    "rankr.study": "FixedXSelector HKFSelector LassoSelector Sample Score Simulation Study "
    "paper_study run_study score",
    "rankr.study.verdict": "Audit",
    "rankr.threshold": "e_bh_q_values e_values knockoff_threshold q_values",
}


@pytest.mark.parametrize("home", RELEASED)
def test_released_names(home):
    module = import_module(home)
    assert [name for name in RELEASED[home].split() if not hasattr(module, name)] == []
