"""A small lab: a watched folder, an output folder, a store, and a real daemon on loopback."""

import contextlib
import csv
import ctypes
import hashlib
import io
import json
import os
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
import zmq

import icrphase
from icrphase.core.simulate.folder import write_acquisition
from icrphase.core.simulate.signal import Imperfections
from icrphase.daemon.cli import main
from icrphase.daemon.config import load_config
from icrphase.daemon.jobs.job import Workplace
from icrphase.daemon.messaging.answers import Responder
from icrphase.daemon.messaging.client import ask, connect
from icrphase.daemon.messaging.wire import unpack
from icrphase.daemon.store.database import Database
from tests.cases import SMALL, scattered

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "icrphase"]
WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")
# Windows sends signals only through a console, so there the daemon is told by a file to raise one.
STOPPABLE = """
import os, signal, sys, threading, time
from icrphase.daemon.cli import main

def wait(path):
    while not os.path.exists(path):
        time.sleep(0.05)
    signal.raise_signal(signal.SIGINT)

threading.Thread(target=wait, args=(sys.argv.pop(1),), daemon=True).start()
main()
"""
needs_links = pytest.mark.skipif(WINDOWS, reason="Wine makes no links, and Windows lets few users")


def until(condition, timeout_s=60.0):
    """Wait for a condition and return its value. The timeout only ends a test that hangs."""
    end = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.03)
    return value


def family(process):
    """A process and all that it has started. On Windows a venv's python.exe is only a launcher."""
    try:
        return [own := psutil.Process(process.pid), *own.children(recursive=True)]
    except psutil.Error:
        return []


def end(process):
    """Kill a program, and wait until it is gone. Its workers are left to notice."""
    launched = family(process)[1:2] if WINDOWS else []
    process.kill()
    process.wait()
    for child in launched:
        with contextlib.suppress(psutil.Error):
            child.kill()
    psutil.wait_procs(launched, 30)


def fingerprint(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {str(p.relative_to(folder)): hashlib.sha256(p.read_bytes()).hexdigest() for p in files}


def table(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


def cli(*arguments):
    """Run the command line in this process. Return its exit status, output and errors."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["icrphase", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as ended:
            return ended.code or 0, out.getvalue(), err.getvalue()
    raise AssertionError("the command line always exits")


class Lab:
    def __init__(self, home):
        self.home, self.watch, self.out = home, home / "data", home / "out"
        self.store = home / "state" / "store.sqlite"
        self.watch.mkdir(parents=True, exist_ok=True)
        self.daemon, self.subscriber, self.received = None, None, []
        self.where = {"publish": "tcp://127.0.0.1:0", "query": "tcp://127.0.0.1:0"}
        self.where["http"] = "127.0.0.1:0"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def acquire(self, name, instrument=SMALL, ions=60, seed=0, sample="test", **flaws):
        """Write an acquisition beside the watched folder, and move it in whole."""
        ions = scattered(instrument, ions, seed) if isinstance(ions, int) else ions
        draft, target = self.home / "draft", self.watch / name
        rng = np.random.default_rng(seed)
        truth = write_acquisition(draft, instrument, ions, rng, Imperfections(**flaws), sample)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.rename(target)
        return truth

    @contextlib.contextmanager
    def unsettled(self, name):
        """Keep a folder from counting as complete, however slow the test is."""
        done = threading.Event()

        def stir():
            while not done.wait(0.03):
                with contextlib.suppress(OSError):
                    (self.watch / name / "stirred").write_text(str(time.time()))

        (stirring := threading.Thread(target=stir)).start()
        try:
            yield
        finally:
            done.set()
            stirring.join()

    def process(self, name, **settings):
        [record] = icrphase.process(self.watch / name, self.out, store=self.store, **settings)
        return record

    def spectrum(self, name, *arguments, **keywords):
        """Acquire and process; return the record."""
        self.acquire(name, *arguments, **keywords)
        return self.process(name)

    def phases(self, *arguments):
        status, out, err = cli("phases", *arguments, "--store", self.store, "--json")
        assert status == 0, err
        return json.loads(out)

    def record(self, name):
        with contextlib.suppress(FileNotFoundError, PermissionError):
            return json.loads((self.out / name / "result.json").read_text())

    def command(self, *flags):
        places = {"watch": self.watch, "output": self.out, "store": self.store, "settle": 0.2}
        where = {
            k: v.removeprefix("http://")
            for k, v in self.where.items()
            if k in ("publish", "query", "http")
        }
        program = [sys.executable, "-c", STOPPABLE, str(self.home / "stop")] if WINDOWS else COMMAND
        return [*program, "run", *(f"--{k}={v}" for k, v in (places | where).items()), *flags]

    def launch(self, *flags, prefix=(), **config):
        (self.home / "stop").unlink(missing_ok=True)
        variables = {f"ICRPHASE_{k.upper()}": str(v) for k, v in config.items()}
        with (self.home / "stderr.txt").open("a") as log:
            command = [*prefix, *self.command(*flags)]
            self.daemon = subprocess.Popen(command, env=os.environ | variables, stderr=log)

    def start(self, *flags, keys=None, **options):
        """Start the daemon, on the same ports as before if there was one, and subscribe to it."""
        self.launch(*flags, **options)
        self.keys = keys

        def announced():
            assert self.daemon.poll() is None, (self.home / "stderr.txt").read_text()
            with contextlib.suppress(FileNotFoundError, PermissionError):
                where = json.loads(Path(f"{self.store}.daemon.json").read_text())
                return where if where["pid"] in [p.pid for p in family(self.daemon)] else None

        self.where = until(announced)
        self.subscriber = connect(zmq.Context.instance(), zmq.SUB, self.where["publish"], keys)
        self.subscriber.subscribe(b"")
        assert self.subscriber.poll(60_000)
        return self

    def stop(self, signal_number=signal.SIGTERM):
        if WINDOWS:
            (self.home / "stop").write_text("")
        else:
            self.daemon.send_signal(signal_number)
        status = self.daemon.wait(60)
        self.kill()
        return status

    def kill(self):
        if self.subscriber:
            self.messages("")
            self.subscriber.close()
        if self.daemon:
            end(self.daemon)
        self.daemon = self.subscriber = None

    def worker(self):
        children = family(self.daemon)[::-1]
        with contextlib.suppress(psutil.Error, OSError):
            return next((c for c in children if "spawn_main" in " ".join(c.cmdline())), None)

    def messages(self, topic):
        """All that was published so far under a topic."""
        while self.subscriber and self.subscriber.poll(0):
            name, header, *_ = self.subscriber.recv_multipart()
            self.received.append((name.decode(), json.loads(header)))
        return [fields for name, fields in self.received if name == topic]

    def results(self, name):
        return [record for record in self.messages("result") if record["name"] == name]

    def result(self, name, number=1):
        return until(lambda: self.results(name)[number - 1 :])[0]

    def ask(self, request, **fields):
        return ask(self.where["query"], {"request": request, **fields}, self.keys, 60)

    def responder(self, **config):
        """Answers requests in this process, as a daemon on this store would."""
        place = Workplace(load_config(**config), Database(self.store), self.out, "run")
        answer = Responder(place, dict, dict).answer
        return lambda request, local=True, **fields: unpack(
            answer(json.dumps({"request": request, **fields}).encode(), local)
        )

    def get(self, path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        request = urllib.request.Request(self.where["http"] + path, body, headers)
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request
            ) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def health(self):
        return json.loads(self.get("/healthz")[1])

    def complains(self, words):
        found = self.health()
        return any(words in text for text in found["problems"] + found.get("notices", []))

    def idle(self):
        status = self.ask("status")[0]["status"]
        return not (status["queued"] or status["acquiring"] or status["working"])

    def leftovers(self):
        return [path.name for path in self.out.iterdir() if path.name.startswith(".")]
