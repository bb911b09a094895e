"""The world's faults, done to a running daemon. Each acquires a folder, and sees it through."""

import contextlib
import os
import shutil
import sys

import psutil

from icrphase.daemon.paths import patiently
from tests.world import cli, until

# Root may read and write anything. Without these two powers, permissions hold for it too.
AS_ORDINARY_USER = (
    ("setpriv", "--bounding-set=-dac_override,-dac_read_search")
    if sys.platform == "linux" and os.geteuid() == 0
    else ()
)


def shown(lab, words):
    """Wait until /healthz has the fault, and check that `status` has it too."""
    until(lambda: lab.complains(words))
    assert words in cli("status", "--store", lab.store)[1]


def watched_folder_vanishes(lab, name, acquire):
    away = lab.watch.rename(lab.home / "away")
    shown(lab, "is missing")
    assert lab.get("/healthz")[0] == 503
    away.rename(lab.watch)
    acquire(name)


def output_is_read_only(lab, name, acquire):
    lab.out.mkdir(exist_ok=True)
    lab.out.chmod(0o555)
    acquire(name)
    shown(lab, "Cannot write")
    lab.out.chmod(0o755)


def file_is_held(lab, name, acquire):
    """Windows reports a file that another program holds as a denied permission."""
    acquire(f"../{name}")
    (lab.home / name / "fid").chmod(0)
    (lab.home / name).rename(lab.watch / name)
    shown(lab, "held open")
    (lab.watch / name / "fid").chmod(0o644)


def store_is_corrupted(lab, name, acquire):
    until(lab.idle)
    for kept in lab.store.parent.glob("*.corrupt-*"):
        kept.unlink()
    until(lambda: not lab.complains("corrupt"))
    with lab.store.open("r+b") as file:
        file.write(b"garbage" * 2000)
    acquire(name)
    shown(lab, "corrupt")


def worker_hangs_once(lab, name, acquire):
    worker = until(lab.worker)
    worker.suspend()
    acquire(name)
    until(lambda: not worker.is_running())


def folder_is_renamed(lab, name, acquire):
    acquire(f"before-{name}")
    until(lambda: lab.record(f"before-{name}"[:-2]) and lab.idle())
    patiently((lab.watch / f"before-{name}").rename, lab.watch / name)


def folder_is_deleted_early(lab, name, acquire):
    (lab.watch / f"gone-{name}").mkdir()
    until(lambda: f"gone-{name}" in lab.health()["acquiring"])
    patiently(shutil.rmtree, lab.watch / f"gone-{name}")
    acquire(name)


def folder_is_acquired_again(lab, name, acquire):
    lab.acquire(name, seed=999)
    first = until(lambda: lab.record(name[:-2]))
    patiently(shutil.rmtree, lab.watch / name)
    acquire(name)
    until(lambda: (lab.record(name[:-2]) or first)["digest"] != first["digest"])


def kill_workers_until(lab, condition):
    def strike():
        with contextlib.suppress(psutil.Error, AttributeError):
            if lab.health()["working"]:
                lab.worker().kill()
        return condition()

    return until(strike)


NEED_RIGHTS = (output_is_read_only, file_is_held)  # these take rights away, in POSIX's way
FAULTS = (
    watched_folder_vanishes,
    output_is_read_only,
    file_is_held,
    store_is_corrupted,
    worker_hangs_once,
    folder_is_renamed,
    folder_is_deleted_early,
    folder_is_acquired_again,
)


def check_outputs(lab):
    """Every acquisition has exactly one whole output of its own data, and nothing else is there."""
    sources = sorted(path.stem for path in lab.watch.glob("*.d"))
    outputs = sorted(path.name for path in lab.out.iterdir())
    assert outputs == sources, set(outputs) ^ set(sources)
    for name in sources:
        check_whole(lab, name)
        assert (lab.out / name / "1/fid").read_bytes() == (lab.watch / f"{name}.d/fid").read_bytes()
    assert sum(lab.ask("status")[0]["status"]["results"].values()) == len(sources)


def check_whole(lab, name):
    folder, record = lab.out / name, lab.record(name)
    files = sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
    assert files == sorted([*record["files"], "result.json"]) and len(files) == 9
    assert (folder / "1/pdata/1/1r").stat().st_size == 4 * record["points"]
    assert (folder / "peaks.csv").read_text().count("\n") == 1 + sum(record["peaks"].values())
