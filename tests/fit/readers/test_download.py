"""The download of the Prolene data, from a server on loopback that holds synthetic workbooks."""

import functools
import hashlib
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pooch
import pytest

from fem_material.errors import InputError
from fit.readers import prolene, read_prolene

NAME = "sample_stresses_90.xlsx"


@pytest.fixture
def requests(lab, monkeypatch):
    """The paths that the server was asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    for name, specimen in zip(prolene.SHA256, "AB", strict=True):
        path = lab.save(
            f"prolene/{name}", "lambda_x,lambda_y,sigma_x,sigma_y", *lab.biaxial(specimen, "strip-x")
        )
        monkeypatch.setitem(prolene.SHA256, name, hashlib.sha256(path.read_bytes()).hexdigest())
    with HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=lab.folder / "prolene")) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(prolene, "URL", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(pooch, "os_cache", lambda name: lab.folder / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("GCANN_DATA_DIR", raising=False)
        yield asked
        server.shutdown()


def test_each_file_is_downloaded_once(lab, requests):
    read_prolene()
    first, second = read_prolene().measurements
    assert requests == [f"/{name}" for name in prolene.SHA256]
    assert (first.angle_deg, second.angle_deg) == (0, 45)
    np.testing.assert_allclose(lab.table(second), lab.biaxial("B", "strip-x"))


def test_a_damaged_cache_is_fetched_again(lab, requests):
    read_prolene()
    (lab.folder / "cache" / "prolene" / NAME).write_bytes(b"half a file")
    np.testing.assert_allclose(lab.table(read_prolene().measurements[0]), lab.biaxial("A", "strip-x"))
    assert requests[2:] == [f"/{NAME}"]


def test_a_wrong_download_is_not_kept(lab, requests):
    (lab.folder / "prolene" / NAME).write_bytes(b"a login page")
    with pytest.raises(InputError, match="wrong checksum"):
        read_prolene()
    assert not list((lab.folder / "cache" / "prolene").iterdir())


def test_a_failed_download_says_how_to_do_without(lab, requests):
    (lab.folder / "prolene" / NAME).unlink()
    with pytest.raises(InputError, match=r"could not be downloaded.*GCANN_DATA_DIR"):
        read_prolene()


def test_the_data_folder_is_read_and_nothing_is_downloaded(lab, requests, monkeypatch):
    monkeypatch.setenv("GCANN_DATA_DIR", str(lab.folder))
    assert len(read_prolene().measurements) == 2
    (lab.folder / "prolene" / NAME).write_bytes(b"edited")
    with pytest.raises(InputError, match="not the published file"):
        read_prolene()
    (lab.folder / "prolene" / NAME).unlink()
    with pytest.raises(InputError, match="GCANN_DATA_DIR is set, but there is no"):
        read_prolene()
    assert requests == []
