"""The bundle that BUNDLE names, installed and used as an operator would.

This installs a service on the PC, and removes it. Run it only under windows-rig or on a throw-away
Windows machine, as administrator. pytest takes this file only when it is named. The tests are the
steps of one story, in order.
"""

import hashlib
import json
import os
import shutil
import subprocess
import tomllib
import urllib.request
from pathlib import Path

import psutil
import pytest
import win32service
import win32serviceutil

from icrphase.daemon.paths import patiently
from tests.world import ROOT, SHARED, Lab, cli, until

BUNDLE = Path(os.environ["BUNDLE"])
HOME = Path(os.environ["PROGRAMFILES"], "icrphase")
STATE = Path(os.environ["PROGRAMDATA"], "icrphase")
CONFIG, STORE = STATE / "config.toml", STATE / "store.sqlite"
SHORTCUT = Path(os.environ["PUBLIC"], "Desktop", "icrphase.url")
PYTHON, ICRPHASE = HOME / "Scripts/python.exe", HOME / "Scripts/icrphase.exe"
LAB = BUNDLE.with_name("R&D [1] (Müller) 质谱!")
WATCH, OUTPUT = LAB / "raw data", LAB / "spectra"
PAGE = "http://127.0.0.1:8871"
LAST_RELEASE = "7f8b559"
REAL = SHARED / "data" / "histonepeptide_ms2_000002.d"


def run(command, typed=None):
    """Return the exit status, and all that was printed."""
    given = {"stdin": subprocess.DEVNULL} if typed is None else {"input": typed.encode()}
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=600, **given
    )
    print(said := done.stdout.decode("ascii", "backslashreplace"))
    return done.returncode, said


def install(arguments="", typed=None, bundle=BUNDLE):
    return run(f'cmd /s /c ""{bundle / "install.cmd"}" {arguments}"', typed)


def service(*arguments):
    return run([PYTHON, HOME / "windows_service.py", *arguments])


def state():
    try:
        number = win32serviceutil.QueryServiceStatus("icrphase")[1]
    except win32service.error:
        return "absent"
    names = {win32service.SERVICE_RUNNING: "running", win32service.SERVICE_STOPPED: "stopped"}
    return names.get(number, "pending")


def get(path):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(PAGE + path) as reply:
        return reply.read().decode()


def result(output, name):
    until((file := output / name / "result.json").exists, 120)
    return json.loads(patiently(file.read_text, "utf-8"))


def bring(source, watch, name):
    shutil.copytree(source, LAB / "draft")
    (LAB / "draft").rename(watch / name)


def digest(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()


def daemon():
    return psutil.Process(json.loads(patiently(Path(f"{STORE}.daemon.json").read_text))["pid"])


@pytest.fixture(scope="module", autouse=True)
def clean_pc():
    if state() != "absent" or HOME.exists() or STATE.exists():
        pytest.exit("icrphase is installed on this PC, and these tests would destroy that.", 1)
    WATCH.mkdir(parents=True)
    yield
    install("--uninstall")
    for folder in (LAB, STATE, HOME):
        shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("simulated"))
    lab.acquire("a.d")
    return lab.watch / "a.d"


def test_bad_arguments_and_a_damaged_bundle_change_nothing():
    status, said = install(f'--watch "{LAB / "typo"}" --output "{OUTPUT}"')
    assert status == 2 and "typo" in said
    status, said = install(f'--watch "{WATCH}"')
    assert status == 1 and "both --watch and --output" in said
    shutil.copytree(BUNDLE, copy := LAB / "bundle", ignore=shutil.ignore_patterns("scipy-*"))
    status, said = install(bundle=copy)
    assert status == 1 and "scipy-" in said and "missing or damaged" in said
    (copy / "python-version.txt").write_text("3.99\n")
    status, said = install(bundle=copy)
    assert status == 1 and "needs the 64-bit Python 3.99" in said
    assert not HOME.exists() and not STATE.exists() and not OUTPUT.exists()


def test_with_no_input_it_only_installs():
    assert install()[0] == 0 and run([PYTHON, "-m", "pip", "check"])[0] == 0
    assert state() == "absent" and not STATE.exists() and not SHORTCUT.exists()


def test_arguments_give_a_running_service_and_a_shortcut(simulated):
    assert install(f'--watch "{WATCH}\\" --output "{OUTPUT}\\" --backlog-days 30')[0] == 0
    assert state() == "running" and f"URL={PAGE}\n" in SHORTCUT.read_text()
    settings = tomllib.loads(CONFIG.read_text("utf-8"))
    assert settings == {
        "watch": str(WATCH),
        "output": str(OUTPUT),
        "store": str(STORE),
        "backlog_days": 30,
        "window": "auto",
    }
    assert "<html" in get("/") and json.loads(get("/healthz"))["ok"]
    bring(simulated, WATCH, "a.d")
    assert result(OUTPUT, "a")["status"] == "absorption"


@pytest.mark.skipif(not REAL.is_dir(), reason="the public Bruker files are not in ../shared/data")
def test_the_real_file_is_phased_by_the_command_and_by_the_service():
    places = "--output", LAB / "by hand", "--store", LAB / "by hand.sqlite"
    assert run([ICRPHASE, "process", REAL, *places])[0] == 0
    bring(REAL, WATCH, "real.d")
    records = result(LAB / "by hand", REAL.stem), result(OUTPUT, "real")
    assert all(r["status"] == "absorption" and r["phase"]["fom"] > 0.8 for r in records)


def test_a_typo_in_the_config_fails_the_start_with_its_cause():
    good, running = CONFIG.read_bytes(), daemon()
    family = [running, *running.children(recursive=True)]
    assert service("stop")[0] == 0 and not psutil.wait_procs(family, 10)[1]
    CONFIG.write_bytes(good + b"setle = 3\n")
    try:
        status, said = service("start")
        assert status == 1 and "no setting 'setle'" in said and str(CONFIG) in said
        assert state() == "stopped" and win32serviceutil.QueryServiceStatus("icrphase")[4] == 2
        assert "no setting 'setle'" in (STATE / "service.log").read_text("utf-8")
        status, said = install(f'--config "{CONFIG}"')
        assert status == 1 and "no setting 'setle'" in said and state() == "stopped"
    finally:
        CONFIG.write_bytes(good)
    assert service("start")[0] == 0 and state() == "running"


def test_an_upgrade_keeps_config_and_store_and_replaces_the_program(simulated):
    before, done = digest(CONFIG), (OUTPUT / "a/result.json").stat().st_mtime_ns
    (stale := HOME / "Lib/site-packages/icrphase/py.typed").write_text("of the old build")
    first = daemon()
    assert install()[0] == 0 and state() == "running" and not first.is_running()
    assert digest(CONFIG) == before and "old build" not in stale.read_text()
    bring(simulated, WATCH, "b.d")
    assert result(OUTPUT, "b")["phase"]["origin"] == "stored"
    assert (OUTPUT / "a/result.json").stat().st_mtime_ns == done


def test_arguments_that_contradict_the_config_fail_and_leave_the_service_running():
    before = digest(CONFIG)
    status, said = install(f'--watch "{WATCH}" --output "{LAB / "other"}"')
    assert status == 1 and "is kept, and its output is" in said
    assert digest(CONFIG) == before and state() == "running"


def test_an_upgrade_takes_over_the_service_of_the_last_release(simulated):
    """Its installer left the same venv, with its own script, and the operator chose the config."""
    script = subprocess.run(
        ["git", "show", f"{LAST_RELEASE}:deploy/windows_service.py"], cwd=ROOT, capture_output=True
    )
    if script.returncode:
        pytest.skip(f"the commit {LAST_RELEASE} is not at hand")
    assert service("remove")[0] == 0 and until(lambda: state() == "absent")
    (HOME / "windows_service.py").write_bytes(script.stdout)
    shutil.copy(CONFIG, own := HOME / "my config.toml")
    Path(f"{STORE}.daemon.json").unlink()
    assert service("install", own)[0] == 0
    first = until(Path(f"{STORE}.daemon.json").exists) and daemon()
    assert install()[0] == 0 and state() == "running" and not first.is_running()
    assert digest(HOME / "windows_service.py") == digest(BUNDLE / "windows_service.py")
    assert str(own) in daemon().cmdline()
    bring(simulated, WATCH, "c.d")
    assert result(OUTPUT, "c")["phase"]["origin"] == "stored"


def test_typed_answers_set_it_up(simulated):
    assert service("remove")[0] == 0 and until(lambda: state() == "absent")
    CONFIG.unlink()
    (watch := LAB / "100% of %OS% ^").mkdir()
    assert install(typed=f'{LAB / "typo"}\r\n"{watch}\\"\r\n{watch} out\r\n')[0] == 0
    bring(simulated, watch, "d.d")
    assert result(Path(f"{watch} out"), "d")["status"] == "absorption"


def test_a_daemon_that_dies_is_logged():
    host = next(process for process in daemon().parents() if "serve" in process.cmdline())
    daemon().kill()
    until((log := STATE / "service.log").exists)
    until(lambda: "icrphase ended" in log.read_text("utf-8"))
    until(lambda: not host.is_running())
    assert service("start")[0] == 0 and json.loads(get("/healthz"))["ok"]


def test_the_uninstall_keeps_what_is_not_the_program():
    (HOME / "my config.toml").touch()
    running, before = daemon(), digest(CONFIG)
    assert install("--uninstall")[0] == 0 and until(lambda: state() == "absent")
    assert not running.is_running() and not SHORTCUT.exists()
    assert [path.name for path in HOME.iterdir()] == ["my config.toml"]
    assert digest(CONFIG) == before and (OUTPUT / "a/result.json").exists()
    assert json.loads(cli("phases", "list", "--store", STORE, "--json")[1])
