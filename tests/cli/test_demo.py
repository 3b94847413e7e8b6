import json


def test_most_seeds_find_bmi_and_s5(rankr):
    runs = [rankr("demo", "--seed", seed, "--format", "json") for seed in range(5)]
    assert sum({"bmi", "s5"} <= set(json.loads(run.out)["selected"]) for run in runs) >= 3
    assert "diabetes" in runs[0].err
