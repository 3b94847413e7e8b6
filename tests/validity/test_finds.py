"""Silent failures that the hunt has found. Each names the levels that are not the plainest."""

import hunt
import pytest
import scenarios
import survey

pytestmark = pytest.mark.long

FOLLOWED = {"shape": "300x30", "followers": "close", "strength": "stronger"}
SHARED = {"shape": "300x30", "clusters": "tens"}
# Each of these once had a silent FDR of 0.3 to 1.
MENDED = [
    FOLLOWED | {"truth": "rough"},
    FOLLOWED | {"truth": "seasons", "model": "additive", "gaps": "some"},
    FOLLOWED | {"truth": "wiggly", "followers": "one of the sum"},
    FOLLOWED | {"truth": "smooth", "followers": "several of the sum"},
    FOLLOWED | {"truth": "logs", "followers": "several of the sum", "procedure": "locate"},
    FOLLOWED
    | {"truth": "linear", "followers": "one of the sum", "procedure": "locate"}
    | {"strength": "strong"},
    FOLLOWED | {"truth": "steps", "procedure": "locate"},
    FOLLOWED | {"truth": "log products", "procedure": "locate"},
    FOLLOWED | {"truth": "peaks", "procedure": "select"},
    SHARED | {"family": "binomial", "shared": "all"},
    SHARED | {"procedure": "locate", "shared": "nearly all"},
    SHARED
    | {"procedure": "locate", "shared": "nearly all", "clusters": "pairs"}
    | {"family": "multinomial", "columns": "skewed"},
    {"shape": "300x12", "truth": "linear", "covariates": "seasons", "model": "partially_linear"},
    {"shape": "300x12", "truth": "linear", "covariates": "map", "procedure": "locate"},
]
# The guarantee lists this among the failures that remain.
RESISTING = [FOLLOWED | {"truth": "products", "followers": "several of the sum"}]


@pytest.mark.parametrize(
    "levels",
    [*MENDED, *(pytest.param(each, marks=pytest.mark.xfail(strict=True)) for each in RESISTING)],
    ids=lambda levels: hunt.described(scenarios.PLAINEST | levels),
)
def test_a_find_holds_the_fdr_or_raises_a_doubt(levels):
    runs = survey.survey(24, seed=15, **scenarios.PLAINEST | levels)
    assert survey.summary(runs)["silent z"] < 2


def test_the_hunt_climbs_to_a_failure_and_confirms_it(monkeypatch):
    """Here the FDR is 1 with wild cells and clusters of ten, 0.3 with either, and otherwise 0."""

    def run(seed, index, levels):
        n_causes = (levels["columns"] == "wild") + (levels["clusters"] == "tens")
        return {"level": 0.1, "fdp": [0, 0.3, 1][n_causes], "doubt": None, "error": None}

    monkeypatch.setattr(survey, "run", run)
    monkeypatch.setattr(hunt, "CHANGES", 600)
    search = hunt.Hunt("discover", 0, {}, [])
    start = hunt.Candidate(scenarios.PLAINEST | {"columns": "wild"})
    assert search.is_promising(start)
    assert search.confirmed(search.climbed(start)).levels["clusters"] == "tens"
    assert search.confirmed(hunt.Candidate(scenarios.PLAINEST)) is None
