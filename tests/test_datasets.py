import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

from rankr import datasets
from rankr.errors import InputError, RankrError

FILES = {
    "file1used.csv": b"Pathwayname,AGI,Genename,c1,c2\nA,At1G00010,x,1,2\nA,AT4G36810,y,3,4\n",
    "file2used.csv": b"Pathwayname,ECID,AGI,c1,c2\nB,NA,AT1G00010,1,2\nB,NA,AT2G00020,5,6\n",
}


@pytest.fixture
def published(tmp_path):
    folder = tmp_path / "published"
    folder.mkdir()
    for name, data in FILES.items():
        (folder / name).write_bytes(data)
    return folder


@pytest.fixture
def cache(published, tmp_path, monkeypatch):
    """An empty cache, with the made-up files served on the loopback interface."""
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=published))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in FILES.items()}
    monkeypatch.setattr(datasets, "_URL", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(datasets, "_SHA256", digests)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("RANKR_DATA", raising=False)
    yield tmp_path / "rankr" / "arabidopsis"
    server.shutdown()
    server.server_close()


def test_diabetes_has_squares_and_products():
    X, y = datasets.load_diabetes_quadratic()
    assert X.shape == (442, 64)
    assert "sex^2" not in X
    assert y.iloc[0] == 151
    np.testing.assert_allclose([X["bmi"].mean(), X["bmi^2"].mean()], [0, 1], atol=1e-12)
    np.testing.assert_allclose(X["bmi:s5"], X["bmi"] * X["s5"])


def test_published_files_are_stacked_and_turned(published):
    X, y = datasets.load_arabidopsis(published, log=False)
    assert X.to_dict("list") == {"AT1G00010": [1, 2], "AT1G00010_2": [1, 2], "AT2G00020": [5, 6]}
    assert (y.name, list(y)) == ("AT4G36810", [3, 4])


def test_download_is_cached(cache, published):
    np.testing.assert_allclose(datasets.load_arabidopsis()[1], np.log([3, 4]))
    assert sorted(path.name for path in cache.iterdir()) == list(FILES)
    (published / "file1used.csv").unlink()
    assert datasets.load_arabidopsis()[0].shape == (2, 3)


def test_damaged_cache_is_fetched_again(cache):
    datasets.load_arabidopsis()
    (cache / "file2used.csv").write_bytes(b"AGI,c1")
    assert datasets.load_arabidopsis()[0].shape == (2, 3)


def test_changed_download_is_refused_and_not_kept(cache, published):
    (published / "file1used.csv").write_bytes(b"something else")
    with pytest.raises(RankrError, match="SHA-256"):
        datasets.load_arabidopsis()
    assert not (cache / "file1used.csv").exists()


def test_failed_download_names_the_way_out(cache, published):
    (published / "file2used.csv").unlink()
    with pytest.raises(RankrError, match=r"404.*RANKR_DATA"):
        datasets.load_arabidopsis()


def test_folder_without_the_data(tmp_path, monkeypatch):
    monkeypatch.setenv("RANKR_DATA", str(tmp_path))
    with pytest.raises(InputError, match="holds neither"):
        datasets.load_arabidopsis()


def test_real_arabidopsis(data_dir):
    X, y = datasets.load_arabidopsis(data_dir)
    assert X.shape == (118, 833)
    assert y.iloc[0] == pytest.approx(np.log(2061.4))
