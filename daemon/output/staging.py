"""How an output folder appears whole or not at all.

It is built in a hidden folder of the output tree, and renamed into place. An earlier output steps
aside into the same hidden folder, from where `sweep` puts it back if the process dies in between.
"""

import contextlib
import errno
import filecmp
import hashlib
import itertools
import json
import os
import re
import secrets
import shutil
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.text import decode
from ..config import Config
from ..host import is_running
from ..paths import patiently, remove_tree, same, shown, usable
from .disk import Disk
from .integrity import RESULT, faulty_files
from .locks import PREFIX, clear_if_free, placing
from .record import Record

LONGEST_NAME_BYTES = 235  # of the 255 that a disk allows, endings take up to 20
SHORTENED_BYTES = 200
OUTDATED, RECOVERED = ".outdated", ".recovered"
_HOST = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:6]
_STAGE = re.compile(rf"{re.escape(PREFIX)}{_HOST}-(\d+)-\w+")


def check_free_space(root: Path, config: Config) -> Disk:
    """Make the output tree if need be, but never the watched folder along with it."""
    if not root.is_dir():
        config.keep_watch_missing(root)
        root.mkdir(parents=True, exist_ok=True)
    (disk := Disk(root, config.min_free_mb << 20)).require(0)
    return disk


@contextlib.contextmanager
def staged(root: Path) -> Iterator[Path]:
    """Yield an empty folder to build in. Whatever is not committed is removed."""
    stage = root / f"{PREFIX}{_HOST}-{os.getpid()}-{secrets.token_hex(4)}"
    try:
        stage.mkdir()
        (stage / "new").mkdir()
        yield stage / "new"
    finally:
        _clear(stage)


def sweep(root: Path, own_too: bool = False) -> None:
    """Clear what dead processes left. `own_too` is for a start: a process id can come round."""
    with contextlib.suppress(OSError):
        for name in os.listdir(root):
            if found := _STAGE.fullmatch(name):
                pid = int(found[1])
                if (own_too and pid == os.getpid()) or not is_running(pid):
                    with placing(root):
                        _clear(root / name)
            else:
                clear_if_free(root / name)


def _clear(stage: Path) -> None:
    if (stage / "old").exists() and (stage / "new").exists():  # the new one never took its place
        try:
            _put_back(stage / "old", stage.parent / os.fsdecode((stage / "target").read_bytes()))
        except OSError:
            return  # the earlier output stays here until it can be put back
    with contextlib.suppress(OSError):
        (stage / "old").rename(stage / "spent")  # half deleted, it must never be put back
    remove_tree(stage)


def _put_back(old: Path, target: Path) -> None:
    """If another writer has filled its place meanwhile, what users saved in it is still kept."""
    earlier, later = read_record(old), read_record(target)
    if not target.exists():
        patiently(os.rename, old, target)
    elif earlier and later and same(earlier.source, later.source):
        _carry_over(old, target, Disk(old, 0))
    else:
        patiently(os.rename, old, _free_name(target, RECOVERED))


def _free_name(folder: Path, ending: str) -> Path:
    names = (f"{shortened(folder.name)}{ending}{f'-{n}' * (n > 1)}" for n in itertools.count(1))
    return next(path for name in names if not (path := folder.with_name(name)).exists())


def read_record(folder: Path) -> Record | None:
    """The record of an output folder, or None if it is missing or damaged."""
    try:
        return Record.model_validate(json.loads(decode(patiently((folder / RESULT).read_bytes))))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None


def is_whole(folder: Path) -> bool:
    """Whether an output has its record, and its files are still as they were written."""
    record = read_record(folder)
    return record is not None and not faulty_files(folder, record)


def with_presence(record: dict[str, Any]) -> dict[str, Any]:
    """A record of the ledger, marked if its output is gone."""
    with contextlib.suppress(OSError):
        if record["output"] and not is_whole(usable(record["output"])):
            return record | {"gone": True}
    return record


def shortened(name: str, most_bytes: int = LONGEST_NAME_BYTES) -> str:
    """A name that is too long keeps its start, and gets a mark that tells it from its like."""
    if len(raw := os.fsencode(name)) <= most_bytes:
        return name
    return f"{raw[:SHORTENED_BYTES].decode(errors='ignore')}~{hashlib.sha256(raw).hexdigest()[:6]}"


def choose_target(root: Path, name: Path, source: Path, digest: str, known: str | None) -> Path:
    """Return the source's output folder. It is never one that holds something else."""
    parent = root
    for part in (part for part in name.parts[:-1] if part != name.name):  # x.d/x.d is just x
        part = shortened(_unlike_an_acquisition(part), 250)
        while read_record(parent / part) or (parent / part).is_file():  # no output inside an output
            part += "_"
        parent /= part
    stem = _unlike_an_acquisition(re.sub(r"(?i)\.d$", "", name.name)).rstrip(". ") or "unnamed"
    stem = stem.replace(PREFIX, "_" + PREFIX[1:])
    mark, brief = hashlib.sha256(os.fsencode(shown(source))).hexdigest(), shortened(stem, 210)
    options = [parent / shortened(stem), *(parent / f"{brief}-{mark[:n]}" for n in (6, 12, 24))]
    earlier = [usable(known)] if known else []
    for option in earlier + options:
        if (owner := read_record(option)) is None:
            if option in earlier:
                return option
        elif not owner.outdated and (
            same(owner.source, source)
            or (owner.digest == digest and not os.path.exists(usable(owner.source)))
        ):
            return option
    return next(o for o in options if not o.exists() or (o.is_dir() and not any(o.iterdir())))


def _unlike_an_acquisition(name: str) -> str:
    return re.sub(r"(?i)\.d$", "_d", name)


def flush(path: Path) -> None:
    """Have a file on the disk before its folder is renamed, in case the power fails."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def commit(new: Path, target: Path, record: Record, disk: Disk) -> None:
    """Write the record into the staged folder `new`, and put that in the place of `target`."""
    _write_record(new / RESULT, record)
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists():
        _carry_over(target, new, disk)
        stage = new.parent
        (stage / "target").write_bytes(os.fsencode(os.path.relpath(target, stage.parent)))
        flush(stage / "target")
        move(target, stage / "old")
    move(new, target)


def set_aside(folder: Path, record: Record) -> Path:
    """Keep an output of data that its source no longer holds, under a name that says so."""
    aside = _free_name(folder, OUTDATED)
    note = "This is from earlier data: the source has changed since, and its new data failed."
    changes = {"output": shown(aside), "outdated": True, "notes": [note, *record.notes]}
    move(folder, aside)
    _write_record(fresh := aside / f"{RESULT}.new", record.model_copy(update=changes))
    patiently(os.replace, fresh, aside / RESULT)
    return aside


def _write_record(path: Path, record: Record) -> None:
    path.write_text(json.dumps(record.plain(), indent=2, allow_nan=False) + "\n")
    flush(path)


def _carry_over(old: Path, new: Path, disk: Disk) -> None:
    """Keep what a user, or DataAnalysis, has saved in an output folder."""
    ours = set(record.files if (record := read_record(old)) else ())
    edited = [name for name in faulty_files(old, record) if name.endswith(".csv")] if record else []
    for path in sorted(old.rglob("*")):
        relative = path.relative_to(old)
        twin = new / relative
        name = relative.as_posix()
        displaced = record and name not in ours and name != RESULT and _differ(path, twin)
        if displaced or (name in edited and path.stat().st_size):
            twin = twin.with_stem(f"{twin.stem}.changed-{path.stat().st_mtime:.0f}")
        elif name in ours:
            continue
        if twin.exists():
            continue
        if path.is_dir() and not path.is_symlink():
            if not any(own.startswith(name + "/") for own in ours):
                twin.mkdir(parents=True)
            continue
        twin.parent.mkdir(parents=True, exist_ok=True)
        # A link would share the read-only mark, which must come off the old file to delete it.
        if os.access(path, os.W_OK):
            with contextlib.suppress(OSError, NotImplementedError):
                os.link(path, twin, follow_symlinks=False)
        if not os.path.lexists(twin):
            disk.require(path.lstat().st_size)
            shutil.copy2(path, twin, follow_symlinks=False)


def _differ(one: Path, other: Path) -> bool:
    return one.is_file() and other.is_file() and not filecmp.cmp(one, other, shallow=False)


def move(old: Path, new: Path) -> None:
    """Rename a folder. If another program holds it, wait a moment, and then say what to close."""
    try:
        patiently(os.rename, old, new)
    except PermissionError as error:
        cause = (
            "the output cannot be replaced. Close the program that has it or one of its files "
            "open, such as DataAnalysis, Excel or Explorer, and check the rights to its folder"
        )
        output = new if any(part.startswith(PREFIX) for part in old.parts[-2:]) else old
        raise PermissionError(errno.EACCES, cause, str(output)) from error
