import base64
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from rankr import ConditionalSelector
from rankr.report.plots import kinds
from rankr.result import Curve

MARKUP = "</title><script>document.title='ran'</script><b>&amp;"
NAMES = [MARKUP, "<i>x</i>", "$a$ 体重", *"abcdefghi"]

# A page that uses a.html's table as a reader would, and writes down what it sees.
USER = """<iframe src="a.html"></iframe><pre></pre><script>
onload = async () => {
  const place = frames[0].document.getElementById("features"), seen = {};
  const search = place.querySelector("input");
  while (search.hidden) await fetch("a.html").then((page) => page.text());
  const look = () => [...place.querySelectorAll("td:first-child")].slice(0, 2)
    .concat(place.querySelector("caption")).map((cell) => cell.textContent);
  seen["at first"] = look();
  place.querySelectorAll("button")[1].click();
  seen.sorted = look();
  search.value = "GENE12";
  search.dispatchEvent(new Event("input"));
  seen.searched = look();
  place.querySelectorAll("button")[1].click();
  seen.reversed = look();
  document.body.textContent = JSON.stringify(seen);
};
</script>"""
needs_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")


def browse(page, *flags):
    command = ["chromium", "--headless", "--disable-gpu", "--disable-background-networking"]
    command += ["--disable-component-update", f"--user-data-dir={page.parent / 'profile'}"]
    if os.name == "posix" and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium does not start as root otherwise
    command += [*flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts, self.links, self.scripts = set(), [], [], 0
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.scripts += tag == "script"
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def result(make):
    settings = {"response": MARKUP, "seed": 4321, "command": "rankr demo", MARKUP: {MARKUP: 1}}
    return make(
        [np.arange(12, 0, -1)] * 2,
        features=NAMES,
        feature_notes=NAMES,
        notes=[f"Note on {MARKUP}"],
        settings=settings,
        versions={"numpy": "9.8.7"},
        curves=dict.fromkeys(NAMES[:3], Curve((0, 1), (0, 1))),
    )


@pytest.fixture
def report(result, tmp_path):
    result.save_report(path := tmp_path / "report.html")
    return path


def check_content(page, scripts=1):
    assert {*NAMES, f"Note on {MARKUP}", "4321"} <= set(page.texts)
    assert "Selected 12 of 12 features at FDR 0.20." in page.texts
    assert "at most 20% of the selected features" in "".join(page.texts)
    assert page.tags.isdisjoint({"b", "i", "link"})
    assert page.scripts == scripts


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_page_holds_everything_and_needs_nothing(report):
    page = Page(report.read_text(encoding="utf-8"))
    check_content(page)
    assert {"rankr demo", "9.8.7"} <= set(page.texts)
    images = [link.partition("data:image/svg+xml;base64,")[2] for link in page.links]
    drawn = [set(ElementTree.fromstring(base64.b64decode(svg)).itertext()) for svg in images]
    assert [set(NAMES[1:3]) <= texts for texts in drawn] == [True, True, False, True]


def test_one_result_gives_one_page(make, tmp_path):
    for name in "ab":
        make([0, 0]).save_report(tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    assert b"Nothing selected" in (tmp_path / "a").read_bytes()


def test_a_notebook_shows_the_selection_and_is_not_restyled(result):
    page = Page(result._repr_html_())
    check_content(page, scripts=0)
    assert "style" not in page.tags


@needs_browser
@pytest.mark.parametrize("scripts", [True, False])
def test_a_browser_shows_the_names_as_text_and_draws_the_plots(report, tmp_path, scripts):
    if not scripts:  # the page's policy then forbids its own
        report.write_bytes(report.read_bytes().replace(b"script-src 'sha256-", b"script-src 'x"))
    shot = tmp_path / "page.png"
    dom = browse(report, "--dump-dom", f"--screenshot={shot}", "--window-size=1000,2000")
    check_content(Page(dom.decode()))
    bars = (np.rint(imread(shot)[..., :3] * 255) == (0x00, 0x72, 0xB2)).all(axis=2)
    assert bars.sum() > 20_000


def test_names_stay_text_in_every_plot_and_paragraph(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((200, 3)), columns=NAMES[:3])
    X["near"], X["$site$"] = (
        X[MARKUP] + 0.3 * rng.standard_normal(200),
        rng.choice(["$^$", "<b>"], 200),
    )
    size = X[NAMES[:3]].sum(axis=1) + 2 * (X["$site$"] == "<b>") + rng.standard_normal(200)
    y = pd.cut(size, [-99, 0, 2, 99], labels=["$_$", "<i>", MARKUP], ordered=False).rename(MARKUP)
    selector = ConditionalSelector(groups="tree", random_state=0)
    result = selector.fit(X, y, adjust=pd.Series(rng.random(200), name="<b>age")).result_
    assert {"effects", "response", "tree"} <= set(kinds(result))
    result.save_report(tmp_path / "a.html")
    page = Page((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert page.tags.isdisjoint({"b", "i"})
    assert page.scripts == 1
    assert "and on <b>age" in "".join(page.texts)


def test_a_hundred_thousand_features_make_a_light_page(make, tmp_path):
    W = np.random.default_rng(0).standard_normal(100_000)
    make(W, features=[f"gene{j}" for j in range(len(W))]).save_report(path := tmp_path / "a.html")
    assert path.stat().st_size < 3_000_000
    assert path.read_text(encoding="utf-8").count("<tr>") < 400


@needs_browser
def test_the_table_can_be_searched_and_sorted(make, tmp_path):
    names = [MARKUP, *(f"gene{j}" for j in range(1, 1000))]
    make(np.arange(1000.0), features=names).save_report(path := tmp_path / "a.html")
    (user := tmp_path / "user.html").write_text(USER, encoding="utf-8")
    flags = ["--allow-file-access-from-files", "--virtual-time-budget=20000", "--dump-dom"]
    seen = json.loads("".join(Page(browse(user, *flags).decode()).texts))
    assert seen == {
        "at first": ["gene999", "gene998", "Showing 300 of 1,000"],
        "sorted": [MARKUP, "gene1", "Showing 300 of 1,000"],
        "searched": ["gene12", "gene120", "Showing 11 of 11"],
        "reversed": ["gene129", "gene128", "Showing 11 of 11"],
    }
    assert "gene999" in Page(path.read_text(encoding="utf-8")).texts


@needs_browser
def test_it_prints_on_a_few_pages(report, tmp_path):
    browse(report, f"--print-to-pdf={tmp_path / 'a.pdf'}")
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "a.pdf").read_bytes())) <= 6
