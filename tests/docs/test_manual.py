"""The code blocks of the README and the manual run, and print what the pages say they print."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed
from scipy import signal, stats

from rankr import cli
from rankr.errors import MissingDependencyError

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN = ("python", "sh", "r")
SHOWN = ("text", "shell", "py", "json", "csv")

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", page.read_text(encoding="utf-8"))


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def write_tables(rng):
    names = ["dose", "weight", "pressure", "marker1", "marker2"]
    table = pd.DataFrame(rng.standard_normal((200, 5)), columns=names)
    table = table.assign(age=rng.uniform(20, 80, 200), batch=rng.integers(4, size=200))
    table["outcome"] = table["weight"] + table["age"] / 20 + rng.standard_normal(200)
    table.to_csv("study.csv", index=False)
    table.head().assign(patient=list("abcde")).to_csv("new.csv", index=False)

    sheet = pd.DataFrame({"sample": [f"s{i}" for i in range(60)], "batch": ["a", "b"] * 30})
    counts = pd.DataFrame(rng.poisson(50, (60, 20)), sheet["sample"]).add_prefix("gene")
    counts.T.to_csv("counts.tsv", sep="\t", index_label="gene")
    sheet.assign(status=rng.integers(2, size=60)).to_csv("sheet.csv", index=False)


def write_genotypes(rng, n=400, p=300):
    haplotypes = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((2, n, p))) > 0.3
    copies, people = haplotypes.sum(axis=0).astype(float), [f"p{i}" for i in range(n)]
    variants = pd.DataFrame({"sid": [f"rs{j}" for j in range(p)], "allele_1": "A", "allele_2": "G"})
    variants = variants.assign(chromosome=1 + np.arange(p) // 100, bp_position=1000 + np.arange(p))
    for name, count in (("study.bed", p), ("region.bed", 100)):
        properties = variants.head(count).to_dict("list") | {"fid": people, "iid": people}
        to_bed(name, copies[:, :count].copy(), properties)
    height = copies[:, 50] + rng.standard_normal(n)
    sheet = {"FID": people, "IID": people, "sex": 1 + np.arange(n) % 2, "height": height}
    pd.DataFrame(sheet).to_csv("study.pheno", sep="\t", index=False)
    fits = [stats.linregress(column, height) for column in copies.T]
    summary = variants.set_axis(["SNP", "A1", "A2", "CHR", "POS"], axis=1)
    summary = summary.assign(N=n, BETA=[f.slope for f in fits], SE=[f.stderr for f in fits])
    summary.to_csv("height.fastGWA", sep="\t", index=False)


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """Work in a folder that has the files which the examples name."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("RETICULATE_PYTHON", sys.executable)
    write_tables(np.random.default_rng(0))
    write_genotypes(np.random.default_rng(0))


def skip_without_r(reason):
    if os.environ.get("RANKR_REQUIRE_R") == "1":
        pytest.fail(reason)
    pytest.skip(reason)


def output_of(command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def of_language(language):
    return named([page for page in PAGES if language in dict(blocks(page))])


@of_language("python")
def test_the_python_examples_run(page, examples):
    names = {}
    for language, code in blocks(page):
        try:
            exec(code if language == "python" else "", names)
        except MissingDependencyError as error:
            skip_without_r(str(error))
    assert names.keys() - {"__builtins__"}


@of_language("sh")
def test_the_commands_run_and_print_what_is_shown(page, examples):
    if page.name == "r.md" and os.environ.get("RANKR_REQUIRE_R") != "1":
        pytest.skip("its commands need R's packages; RANKR_REQUIRE_R=1 runs them")
    if not shutil.which("bash"):
        pytest.skip("bash is not installed")
    printed = ""
    for language, code in blocks(page):
        if language == "sh":
            printed = output_of(["bash", "-e", "-c", code])
        elif language == "text":
            assert " ".join(code.split()) in " ".join(printed.split())


@of_language("r")
def test_the_r_examples_run(page, examples):
    has_reticulate = ["Rscript", "-e", "loadNamespace('reticulate')"]
    if (
        not shutil.which("Rscript")
        or subprocess.run(has_reticulate, capture_output=True).returncode
    ):
        skip_without_r("R with reticulate is not installed")
    Path("page.R").write_text("".join(code for language, code in blocks(page) if language == "r"))
    assert "Selected" in output_of(["Rscript", "page.R"])


@of_language("shell")
def test_the_commands_that_are_not_run_name_real_flags_and_scripts(page):
    lines = [line for kind, code in blocks(page) if kind == "shell" for line in code.splitlines()]
    for program, *words in (shlex.split(line, comments=True) for line in lines):
        if program == "rankr":
            assert cli._parser().parse_args(words).run
        elif program == "python":
            assert (ROOT / words[0]).is_file()
        elif program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()


@named(PAGES)
def test_each_block_says_whether_it_is_run(page):
    assert {language for language, _ in blocks(page)} <= {*RUN, *SHOWN}


@named([ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "vignettes" / "README.md"])
def test_the_links_outside_the_manual_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall("(?m)^#+ (.+)", (page.parent / path).read_text(encoding="utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
