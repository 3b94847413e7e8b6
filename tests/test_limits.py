"""Past a limit the work is refused with its cause, and what is left of a fault is cleaned up."""

import gzip
import json
import signal
import struct
import subprocess
import sys
import time
import warnings
import zlib

import numpy as np
import pandas as pd
import pytest
from scipy import special

from rankr import (
    ConditionalSelector,
    InputError,
    PosteriorSelector,
    RankSelector,
    driver,
    read_data,
    read_summary,
)
from rankr.cli import main
from rankr.design import roles
from rankr.errors import TooLargeError
from rankr.files.genetics import vcf_limits
from rankr.study import Simulation, run_study
from rankr.study.journal import Journal

HEADER = (
    '##fileformat=VCFv4.2\n{}##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
    "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"
)


def vcf(n_variants, comments=""):
    lines = (f"1\t{j + 1}\tv{j}\tA\tG\t.\t.\t.\tGT\t0/1\t0/0\n" for j in range(n_variants))
    return (HEADER.format(comments) + "".join(lines)).encode()


def bgzf(data):
    """Pack the data in blocks, each of which gives its own length, and end with an empty one."""
    blocks = []
    for part in [*(data[at : at + 1000] for at in range(0, len(data), 1000)), b""]:
        packed = zlib.compress(part)[2:-4]
        start = bytes.fromhex("1f8b08040000000000ff060042430200")
        end = struct.pack("<II", zlib.crc32(part), len(part))
        blocks += [start, struct.pack("<H", len(packed) + 25), packed, end]
    return b"".join(blocks)


@pytest.fixture
def study():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((3000, 3)), columns=list("abc"))
    return X, X["a"] + rng.standard_normal(len(X))


def test_a_factor_of_very_many_levels_is_refused(study):
    X, y = study
    labels = pd.Series(np.arange(len(X)) % 1001).map("l{}".format)
    with pytest.raises(TooLargeError, match=r"'town' has 1,001 different labels.*strata"):
        ConditionalSelector().fit(X.assign(town=labels), y)


def test_a_response_of_very_many_classes_is_refused(study):
    labels = pd.Series(np.arange(len(study[0])) % 101).map("c{}".format)
    with pytest.raises(TooLargeError, match="101 classes, and at most 100"):
        RankSelector().fit(study[0], labels)


def test_very_many_strata_are_conditioned_out_with_the_same_tests(study, monkeypatch):
    X, y = study
    strata = np.arange(len(X)) % 60
    with_terms = ConditionalSelector().fit(X, y + strata, strata=strata).result_
    monkeypatch.setattr(roles, "MOST_STRATA", 59)
    as_sets = ConditionalSelector().fit(X, y + strata, strata=strata).result_
    assert (with_terms.model.layout.sets, as_sets.model.layout.sets) == (None, "given")
    assert as_sets.p_values[1:] == pytest.approx(with_terms.p_values[1:], rel=0.01)


def test_very_many_strata_keep_their_terms_if_weights_differ_within_them(study, monkeypatch):
    X, y = study
    design = {"strata": np.arange(len(X)) % 60, "sample_weight": 1 + np.arange(len(X)) % 7}
    expected = ConditionalSelector().fit(X, y, **design).result_.p_values
    monkeypatch.setattr(roles, "MOST_STRATA", 59)
    assert ConditionalSelector().fit(X, y, **design).result_.p_values == pytest.approx(expected)


def test_terms_for_strata_that_do_not_fit_in_memory_are_refused(monkeypatch):
    rng = np.random.default_rng(0)
    X, y, weights = rng.random((200_000, 2)), rng.random(200_000), rng.random(200_000)
    monkeypatch.setattr("rankr._support.memory.available", lambda: 8 * 2**30)
    with pytest.raises(TooLargeError, match=r"each of 10,000 strata.*Merge strata"):
        ConditionalSelector().fit(X, y, strata=np.arange(len(X)) % 10_000, sample_weight=weights)


def test_each_stratum_s_predictions_add_up_to_its_cases(study):
    X, rng = study[0], np.random.default_rng(1)
    strata = np.arange(len(X)) % 100
    y = (rng.random(len(X)) < special.expit(X["a"] + strata / 50 - 1)) & (strata > 0)
    model = ConditionalSelector().fit(X, y, strata=strata).result_.model
    chances = special.expit(model.linear_predictors(X, strata=strata)).ravel()
    expected = np.bincount(strata, y).clip(0.5)
    assert np.bincount(strata, chances) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("packed", [bytes, gzip.compress, bgzf])
def test_a_vcf_is_refused_past_its_size_or_with_an_endless_line(tmp_path, monkeypatch, packed):
    pytest.importorskip("cyvcf2")
    (path := tmp_path / "a.vcf").write_bytes(packed(vcf(500)))
    monkeypatch.setattr(vcf_limits, "_CHUNK", 64)
    monkeypatch.setattr(vcf_limits, "LONGEST_LINE", 200)
    monkeypatch.setattr(vcf_limits, "MOST_BYTES", len(vcf(500)))
    assert read_data(path).X.shape == (2, 500)
    path.write_bytes(packed(vcf(501)))
    with pytest.raises(TooLargeError, match=r"once unpacked.*--make-pgen"):
        read_data(path)
    path.write_bytes(packed(vcf(1, f"##note={'x' * 400}\n")))
    with pytest.raises(TooLargeError, match="has a line of more than"):
        read_data(path)


def test_the_size_of_a_vcf_in_blocks_is_known_without_unpacking_it(tmp_path, monkeypatch):
    (path := tmp_path / "a.vcf.gz").write_bytes(bgzf(vcf(500)))
    monkeypatch.setattr(vcf_limits, "MOST_BYTES", len(vcf(500)) - 1)
    monkeypatch.delattr(gzip, "open")
    with pytest.raises(TooLargeError):
        vcf_limits.require_readable(path)


def test_a_vcf_may_list_very_many_contigs(tmp_path):
    pytest.importorskip("cyvcf2")
    contigs = "".join(f"##contig=<ID=c{k}>\n" for k in range(200_000))
    (path := tmp_path / "a.vcf").write_bytes(vcf(3, contigs))
    assert read_data(path).X.shape == (2, 3)


def test_a_matrix_too_large_for_memory_is_refused_at_its_first_line(tmp_path, monkeypatch):
    size = 50_000
    (tmp_path / "ld.bim").write_text("".join(f"1 v{j} 0 {j + 1} A G\n" for j in range(size)))
    (tmp_path / "ld.gz").write_bytes(gzip.compress(b"0 " * size + b"\nand no more"))
    (tmp_path / "y.txt").write_text("CHR SNP POS A1 A2 N BETA SE\n1 v0 1 A G 900 0.8 0.1\n")
    monkeypatch.setattr("rankr._support.memory.available", lambda: 24 * 2**30)
    with pytest.raises(TooLargeError, match=r"50,000 × 50,000.*\.npy"):
        read_summary(tmp_path / "y.txt", tmp_path / "ld.gz", ld_size=500)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces that limit")
def test_a_limit_on_the_address_space_counts_as_one_on_memory():
    code = "from rankr._support.memory import available; print(available())"
    command = ["sh", "-c", 'ulimit -v 1048576 && exec "$0" -c "$1"', sys.executable, code]
    assert 0 < int(subprocess.check_output(command)) < 2**30


def test_a_second_study_may_not_write_to_the_same_file(tmp_path):
    arguments = Simulation(n=100, p=10, signals=3), {"=1+1": RankSelector()}
    path = tmp_path / "runs.jsonl"
    with Journal(path).alone(), pytest.raises(InputError, match="Another study is writing"):
        run_study(*arguments, repetitions=1, path=path)
    run_study(*arguments, repetitions=1, path=path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_study_s_label_is_no_formula(tmp_path, capsys):
    design, path = Simulation(n=100, p=10, signals=3), tmp_path / "runs.jsonl"
    run_study(design, {"=1+1": RankSelector()}, repetitions=1, path=path)
    assert main(["study", "--show", str(path), "--format", "csv"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("=1+1") == printed.count("'=1+1") > 0


KILLED = """
import os, sys
from rankr import read_data
genotypes = read_data(sys.argv[1]).X
print(*os.listdir(os.environ["TMPDIR"]), flush=True)
os.kill(os.getpid(), int(sys.argv[2]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_killed_process_leaves_no_temporary_file(tmp_path, monkeypatch, name):
    pytest.importorskip("cyvcf2")
    (path := tmp_path / "a.vcf").write_bytes(vcf(3))
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    command = [sys.executable, "-c", KILLED, path, str(getattr(signal, name).value)]
    assert b".bed" in subprocess.run(command, capture_output=True, timeout=120).stdout
    for _ in range(100):
        if any(folder.iterdir()):
            time.sleep(0.1)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("selector", [ConditionalSelector, PosteriorSelector])
def test_extreme_units_overflow_nothing(study, selector):
    X, y = (each.iloc[:300] for each in study)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        fitted = selector(random_state=0).fit(X * [1e155, 1e-170, 1e-310], y * 1e160)
    assert list(fitted.selected_) == ["a"]


def test_a_warning_of_numpy_s_becomes_one_plain_note(study, tmp_path, capsys, monkeypatch):
    def overflowing(*arguments):
        np.exp(np.array([1e4]))
        np.log(np.zeros(1))
        return marginal(*arguments)

    marginal = driver.marginal_p_values
    monkeypatch.setattr(driver, "marginal_p_values", overflowing)
    study[0].assign(y=study[1]).head(100).to_csv(path := tmp_path / "a.csv", index=False)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert main(["discover", str(path), "--response", "y", "--format", "json"]) == 0
    (note,) = json.loads(capsys.readouterr().out)["notes"]
    assert note.startswith("A step met numbers too large or too small")
