import asyncio
import contextlib
import json
import socket
from pathlib import Path

import numpy as np
import pytest
import zmq
from prometheus_client.parser import text_string_to_metric_families

import icrphase
from icrphase.core.errors import BadSettings
from icrphase.daemon.config import load_config
from icrphase.daemon.messaging.client import NoAnswer, ask, connect
from icrphase.daemon.messaging.server import Sockets
from icrphase.daemon.messaging.throttle import Throttle
from icrphase.daemon.viewer.server import WebServer
from tests.cases import SMALL, error_deg, true_function
from tests.world import cli

JSON = {"Content_Type": "application/json"}


def test_a_zoom_goes_from_everything_to_single_points(lab):
    record, request = lab.spectrum("a.d"), lab.responder()
    spectrum = icrphase.load(record["output"])
    _, whole = request("spectrum", id=record["id"], width=300, magnitude=True)
    assert (
        whole["max"].max() == spectrum.intensity.max()
        and whole["min"].min() == spectrum.intensity.min()
    )
    fid = np.fromfile(lab.watch / "a.d/fid", "<i4")
    windowed = (fid - fid.mean()) * np.cos(np.pi / 2 * np.arange(fid.size) / fid.size) ** 2
    tallest = abs(np.fft.rfft(windowed, 2 * fid.size)).max()
    assert whole["magnitude_max"].max() == pytest.approx(tallest, rel=1e-4)
    assert len(whole["x"]) <= 301
    top = spectrum.intensity.argmax()
    _, close = request(
        "spectrum", id=record["id"], low=spectrum.mz[top - 5], high=spectrum.mz[top + 5]
    )
    assert (
        set(spectrum.intensity[top - 5 : top + 6]) <= set(close["min"])
        and (close["min"] == close["max"]).all()
    )
    assert [r["name"] for r in request("results", search="A.D absorption")[0]["results"]] == ["a.d"]
    assert request("results", search="%")[0]["results"] == []


def test_phasing_by_hand_passes_the_verdict_and_stays_on_this_pc(lab):
    truth = lab.acquire("a.d")
    record, request = lab.process("a.d"), lab.responder()
    rough = list(true_function(SMALL).plus([0.2, 4, -9]).coefficients)
    assert "Not stored" in request("store", id=record["id"], coefficients=rough)[0]["error"]
    tuned = request("tune", id=record["id"], coefficients=rough)[0]["coefficients"]
    assert error_deg(tuned, truth, SMALL) < 3
    assert "own PC" in request("store", False, id=record["id"], coefficients=tuned)[0]["error"]
    remote = lab.responder(remote_changes=True)
    assert remote("store", False, id=record["id"], coefficients=tuned)[0]["ok"]
    assert lab.phases("list")[0]["origin"] == "manual"
    lab.phases("pin", record["phase"]["key"])
    assert "pinned" in request("store", id=record["id"], coefficients=tuned)[0]["error"]


def test_bad_requests_get_errors_and_harm_nothing(lab):
    lab.start()
    lab.acquire("a.d")
    known = lab.result("a.d")["id"]
    zooms = [
        {"id": str(lab.out / "a")},
        {"id": "0" * 16},
        {"id": known, "width": 10**9},
        {"id": known, "low": 5, "high": 1},
    ]
    bad = [
        [b"\xff"],
        [b"[]"],
        [b'{"request": "x"}'],
        [b"[" * 60_000],
        [b" " * (5 << 20)],
        [b"{}", b"{}"],
    ]
    with connect(zmq.Context.instance(), zmq.REQ, lab.where["query"], None) as line:
        for frames in bad + [
            [json.dumps({"request": "spectrum", **zoom}).encode()] for zoom in zooms
        ]:
            line.send_multipart(frames)
            assert line.poll(60_000) and json.loads(line.recv())["ok"] is False

    # What a page's POST to the query port could pass for: a request in ZMTP 1.0.
    with socket.create_connection(
        ("127.0.0.1", int(lab.where["query"].rpartition(":")[2])), 60
    ) as raw:
        body = b'{"request": "status"}'
        raw.sendall(b"\x01\x00" + bytes([len(body) + 1, 0]) + body)
        received = b""
        with contextlib.suppress(ConnectionResetError):
            while piece := raw.recv(4096):
                received += piece
                assert b"watch" not in received

    status = b'{"request": "status"}'
    assert lab.get("/query", status, Origin=lab.where["http"], **JSON)[0] == 200
    assert lab.get("/query", status, Origin="http://other.example", **JSON)[0] == 403
    assert (
        lab.get("/query", status, Host="other.example", Origin="http://other.example", **JSON)[0]
        == 403
    )
    assert lab.get("/query", status, Content_Type="text/plain")[0] == 415
    assert (
        lab.get("/query", b"x" * 70_000, **JSON)[0] == 413
        and lab.get("/query", b"[", **JSON)[0] == 400
    )
    assert lab.get("/static/..%2Froutes.py")[0] == 404
    metrics = {
        (s.name, *s.labels.values()): s.value
        for f in text_string_to_metric_families(lab.get("/metrics")[1])
        for s in f.samples
    }
    assert metrics["icrphase_results_total", "absorption"] == 1 and lab.get("/healthz")[0] == 200


def test_viewers_give_way_to_a_backlog_until_it_is_gone():
    async def scene():
        backlog, served = [True], []
        throttle = Throttle(lambda: backlog[0])

        async def request(number):
            async with throttle.turn():
                served.append(number)

        crowd = asyncio.gather(*map(request, range(5000)))
        await asyncio.sleep(0.1)
        assert 0 < len(served) < 5000
        backlog[0] = False
        await crowd
        assert served == list(range(5000))

    asyncio.run(scene())


def test_beyond_loopback_needs_keys_and_a_token():
    """Both are refused before anything is bound."""
    with pytest.raises(BadSettings, match="icrphase keys"):
        Sockets(load_config(publish="tcp://0.0.0.0:0"))
    with pytest.raises(BadSettings, match="token"):
        WebServer(load_config(http="0.0.0.0:0"), "", "")


def test_keys_and_token_admit_only_their_holders(lab):
    keys, others = lab.home / "keys", lab.home / "others"
    assert cli("keys", keys)[0] == cli("keys", others)[0] == 0 and cli("keys", keys)[0] == 2
    (others / "viewer/daemon.key").write_bytes((keys / "viewer/daemon.key").read_bytes())
    lab.start(f"--keys={keys}", keys=keys / "viewer", token="open sesame")
    assert Path(lab.ask("status")[0]["status"]["watch"]) == lab.watch
    for wrong in (None, others):
        with pytest.raises(NoAnswer):
            ask(lab.where["query"], {"request": "status"}, wrong, 0.5)
    assert lab.get("/healthz")[0] == lab.get("/", Authorization="Bearer guess")[0] == 401
    assert lab.get("/healthz", Authorization="Bearer open sesame")[0] == 200
    assert "is watching" in cli("status", "--store", lab.store)[1] and lab.stop() == 0
