"""How an output folder appears whole or not at all.

It is built in a hidden folder of the output tree, and renamed into place. An earlier output steps
aside into the same hidden folder, from where `sweep` puts it back if the process dies in between.
"""

import contextlib
import hashlib
import json
import os
import re
import secrets
import shutil
import socket
import time
from collections.abc import Iterator
from pathlib import Path

from ..host import is_running
from .record import Record

PREFIX = ".icrphase-"
RESULT = "result.json"
RENAME_TRIES = 6  # a virus scanner holds a new file for a moment
_HOST = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:6]
_STAGE = re.compile(rf"{re.escape(PREFIX)}{_HOST}-(\d+)-\w+")


@contextlib.contextmanager
def staged(root: Path) -> Iterator[Path]:
    """Yield an empty folder to build in. Whatever is not committed is removed."""
    stage = root / f"{PREFIX}{_HOST}-{os.getpid()}-{secrets.token_hex(4)}"
    try:
        (stage / "new").mkdir(parents=True)
        yield stage / "new"
    finally:
        _clear(stage)


def sweep(root: Path, own_too: bool = False) -> None:
    """Clear what dead processes left. `own_too` is for a start: a process id can come round."""
    with contextlib.suppress(OSError), os.scandir(root) as entries:
        for entry in entries:
            if found := _STAGE.fullmatch(entry.name):
                pid = int(found[1])
                if (own_too and pid == os.getpid()) or not is_running(pid):
                    _clear(Path(entry.path))


def _clear(stage: Path) -> None:
    if (stage / "old").exists():
        try:
            target = stage.parent / os.fsdecode((stage / "target").read_bytes())
            if not target.exists():
                _rename(stage / "old", target)
        except OSError:
            return  # the earlier output stays here until it can be put back
    with contextlib.suppress(OSError):
        (stage / "old").rename(stage / "spent")  # half deleted, it must never be put back
    shutil.rmtree(stage, ignore_errors=True)


def read_record(folder: Path) -> Record | None:
    try:
        return Record.model_validate(json.loads((folder / RESULT).read_bytes()))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None


def choose_target(root: Path, name: Path, source: Path, digest: str, known: str | None) -> Path:
    """Return the source's output folder. It is never one that holds something else."""
    parent = root
    for part in name.parts[:-1]:
        while read_record(parent / part) or (parent / part).is_file():  # no output inside an output
            part += "_"
        parent /= part
    stem = re.sub(r"(?i)\.d$", "_d", re.sub(r"(?i)\.d$", "", name.name)).rstrip(". ") or "unnamed"
    stem = stem.replace(PREFIX, "_" + PREFIX[1:])
    mark = hashlib.sha256(os.fsencode(source)).hexdigest()
    options = [parent / stem, *(parent / f"{stem[:200]}-{mark[:n]}" for n in (6, 12, 24))]
    for option in [Path(known), *options] if known else options:
        if (owner := read_record(option)) is None:
            if str(option) == known:
                return option
        elif owner.source == str(source) or (
            owner.digest == digest and not os.path.exists(owner.source)
        ):
            return option
    return next(o for o in options if not o.exists() or (o.is_dir() and not any(o.iterdir())))


def flush(path: Path) -> None:
    """Have a file on the disk before its folder is renamed, in case the power fails."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def commit(new: Path, target: Path, record: Record) -> None:
    (new / RESULT).write_text(json.dumps(record.plain(), indent=2, allow_nan=False) + "\n")
    flush(new / RESULT)
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists():
        _carry_over(target, new)
        stage = new.parent
        (stage / "target").write_bytes(os.fsencode(os.path.relpath(target, stage.parent)))
        flush(stage / "target")
        _rename(target, stage / "old")
    _rename(new, target)


def _carry_over(old: Path, new: Path) -> None:
    """Keep what a user, or DataAnalysis, has saved in an output folder."""
    ours = set(record.files if (record := read_record(old)) else ())
    for path in sorted(old.rglob("*")):
        relative = path.relative_to(old)
        twin = new / relative
        if relative.as_posix() in ours or twin.exists():
            continue
        if path.is_dir() and not path.is_symlink():
            if not any(name.startswith(relative.as_posix() + "/") for name in ours):
                twin.mkdir(parents=True)
            continue
        twin.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(path, twin, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(path, twin, follow_symlinks=False)


def _rename(old: Path, new: Path) -> None:
    for attempt in range(RENAME_TRIES):
        try:
            os.rename(old, new)
            return
        except PermissionError:
            if attempt == RENAME_TRIES - 1:
                raise
            time.sleep(0.05 * 2**attempt)
