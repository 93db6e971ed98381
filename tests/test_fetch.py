"""``fetch``, against a server of the test's own on the loopback address."""

import csv
import hashlib
import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pybv
import pytest
import yaml

from iutils import course, io
from iutils.runner import fetch, main, settings

NAME = "openneuro-faces"
ENTRY = yaml.safe_load(fetch.CATALOGUE.read_text(encoding="utf-8"))[NAME]
[HEADER] = (Path(path) for path in ENTRY["files"] if path.endswith(".vhdr"))


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Offers the files in ./served under the catalogue's names, with their own checksums."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IEEG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    served = tmp_path / "served"
    (served / HEADER.parent).mkdir(parents=True)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def offer():
        files = {}
        for path, published in ENTRY["files"].items():
            if not (served / path).exists():
                (served / path).write_text(f"onset\ttrial_type\n{len(files)}\t3\n")
            content, kind = (served / path).read_bytes(), published["hash"].partition(":")[0]
            files[path] = {
                "bytes": len(content),
                "hash": f"{kind}:{hashlib.new(kind, content).hexdigest()}",
                "url": f"http://127.0.0.1:{server.server_port}/{path}",
            }
        monkeypatch.setattr(fetch, "_catalogue", lambda: {NAME: ENTRY | {"files": files}})
        return server

    yield offer
    server.shutdown()
    server.server_close()


def test_a_fetched_recording_is_cached_and_edits_are_kept(serve, capsys):
    server = serve()
    assert main(["fetch"]) == 0 and NAME in capsys.readouterr().out
    assert main(["fetch", NAME]) == 0
    assert "CC0" in capsys.readouterr().out and "faces" in Path(NAME, "events.tsv").read_text()
    for number in ENTRY["notebooks"].split():
        declared = {Path(number): course.parameters(course.find(number))}
        [values] = settings.for_notebooks(declared, [Path(NAME, "parameters.yaml")], []).values()
        assert values["conditions"] == ["faces", "buildings"]

    server.shutdown()
    server.server_close()
    Path(NAME, "parameters.yaml").write_text("mine")
    assert main(["fetch", NAME]) == main(["fetch", NAME, "--out", "second"]) == 0
    assert Path(NAME, "parameters.yaml").read_text() == "mine"
    assert Path("second/bids", HEADER).read_bytes() == Path("served", HEADER).read_bytes()
    assert main(["fetch", NAME, "--out", "served"]) == main(["fetch", "faces"]) == 2


@pytest.mark.parametrize("said", ["wrong checksum", "answered with 404", "offline"])
def test_a_failed_download_says_why_and_leaves_no_recording(serve, capsys, said):
    server = serve()
    if said == "offline":
        server.shutdown()
        server.server_close()
    elif "404" in said:
        Path("served", HEADER).unlink()
    else:
        Path("served", HEADER).write_text("<html>Log in to the guest network</html>")
    assert main(["fetch", NAME]) == 2
    assert said in capsys.readouterr().err and not Path(NAME).exists()


def test_the_published_sidecars_are_read_over_generated_signals(serve, real_data):
    for path, published in ENTRY["files"].items():
        if (sidecar := real_data / NAME / path).exists():
            assert published["hash"] == f"sha256:{hashlib.sha256(sidecar.read_bytes()).hexdigest()}"
            shutil.copyfile(sidecar, Path("served", path))
    [table] = Path("served").rglob("*_channels.tsv")
    names = [row["name"] for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t")]
    noise = 5e-5 * np.random.default_rng(0).standard_normal((len(names), 113_180))
    place = {"fname_base": HEADER.stem, "folder_out": Path("served", HEADER.parent)}
    pybv.write_brainvision(data=noise, sfreq=512, ch_names=names, **place)
    serve()
    assert main(["fetch", NAME]) == 0

    [load] = io.open_recordings(Path(NAME, "bids"), Path(NAME, "events.tsv")).values()
    raw = load()
    labels = list(raw.annotations.description)
    assert [labels.count(label) for label in ENTRY["labels"].values()] == [24] * 6
    assert len(raw.copy().pick(["ecog", "seeg"], exclude="bads").ch_names) == 91
