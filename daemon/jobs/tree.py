"""Looks at the disk: which acquisitions there are, and whether one has changed."""

import contextlib
import errno
import hashlib
import os
import re
import time
from collections.abc import Container, Iterator
from pathlib import Path

from ...core.bruker.folder import Listing, list_folder
from ...core.bruker.raster import own_raster_file, suffixed_raster_file
from ...core.bruker.runlog import unsettled_files
from ..output.locks import PREFIX
from ..paths import full_path, is_link, same

FRESH_S = 30.0  # the time of an open file can lag by this much
_LITTER = re.compile(
    r"(?i)\$recycle\.bin|recycle[rd]|[#@]recycle|\.recycle|\.trash(es|-\d+)?|__macosx|\._.*"
    r"|system volume information|lost\+found|@eadir|[.#~]snapshots?",
    re.S,
)


def is_acquisition_name(name: str) -> bool:
    """Whether a folder's name ends in .d, in either case."""
    return name[-2:] in (".d", ".D")


def is_litter(name: str) -> bool:
    """A recycle bin, or what a system or a packer keeps for itself."""
    return bool(_LITTER.fullmatch(name)) or name.startswith(PREFIX)


def is_wrapper(folder: str) -> bool:
    """A `.d` that only holds other `.d` folders, as unzipping leaves it."""
    try:
        with os.scandir(folder) as entries:
            names = [entry.name for entry in entries]
    except OSError:
        return False
    if any(name.lower() in ("fid", "ser") or name.lower().endswith(".m") for name in names):
        return False
    return any(is_acquisition_name(n) and os.path.isdir(os.path.join(folder, n)) for n in names)


class Walker:
    """Finds the `.d` folders of a tree. One bad entry costs only itself, and is noted."""

    def __init__(self, root: Path, output: Path) -> None:
        self._root, self._output = root, output
        self.passed_over: dict[str, str] = {}  # paths of the last whole walk, and why

    def walk(self, top: str | None = None, known: Container[str] = ()) -> Iterator[str]:
        """Yield them by name. Those that are `known` are not looked into."""
        passed, linked = {}, [self._root]
        waiting = [top or str(self._root)]
        while waiting:
            folder = waiting.pop()
            if is_acquisition_name(folder) and (folder in known or not is_wrapper(folder)):
                yield folder
                continue
            try:
                with os.scandir(folder) as entries:
                    listed = sorted(entries, key=lambda entry: entry.name)
            except OSError as error:
                if folder == (top or str(self._root)):
                    raise
                passed[folder] = f"it cannot be listed ({error.strerror})"
                continue
            found = []
            for entry in listed:
                try:
                    if self._is_entered(entry, linked):
                        found.append(entry.path)
                except OSError as error:
                    passed[entry.path] = error.strerror or str(error)
            # A folder's own acquisitions come before those of its sub-folders.
            waiting += sorted(found, key=lambda path: not is_acquisition_name(path))[::-1]
        if top is None:
            self.passed_over = passed

    def _is_entered(self, entry: os.DirEntry[str], linked: list[Path]) -> bool:
        """Raises OSError for an entry that may hide an acquisition."""
        if is_litter(entry.name):
            return False
        if entry.is_symlink() and not os.path.exists(entry.path):
            raise OSError(errno.ENOENT, "it is a link that leads nowhere")
        if not entry.is_dir():
            if entry.name.lower().endswith(".d.zip") and not os.path.isdir(entry.path[:-4]):
                raise OSError(errno.ENOTDIR, "it is zipped; unpack it, or name it to `process`")
            return False
        if is_acquisition_name(entry.name):
            return True
        if not is_link(entry.path):
            return not same(entry.path, self._output)
        target = full_path(entry.path)
        if any(target.is_relative_to(place) for place in (*linked, self._output)):
            return False  # it is reached under its own name
        if any(place.is_relative_to(target) for place in linked):
            raise OSError(errno.ELOOP, "it is a link to a folder above one that is walked")
        linked.append(target)
        return True


def stamp(folder: Path) -> str:
    """Changes with the files that an output is made from, and not with what DataAnalysis adds.

    It stays the same when the folder is renamed, and differs between copies.
    """

    def digest(files: list[Path]) -> str:
        facts = [(s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for s in _statuses(files)]
        return hashlib.sha256(repr(facts or folder).encode()).hexdigest()[:20]

    listing = list_folder(folder)
    raster = own_raster_file(folder) if listing.imaged else None
    found = digest(listing.files) + (f"+{digest([raster])}" if raster else "")
    if listing.transient and listing.transient.name.lower() == "ser":
        found += f"~{digest(more) if (more := log_files(folder, listing)) else ''}"
    return found


def _statuses(files: list[Path]) -> Iterator[os.stat_result]:
    """Of those that are still there: a log's journal comes and goes with each scan."""
    for path in files:
        with contextlib.suppress(FileNotFoundError):
            yield path.stat()


def log_files(folder: Path, listing: Listing) -> list[Path]:
    """A run's log, and its `NAME.d.mis`. Stamps and checksums of earlier releases lack these."""
    files = [listing.log, *unsettled_files(listing.log)] if listing.log else []
    raster = suffixed_raster_file(folder) if listing.imaged else None
    return [*files, raster] if raster else files


def is_same_stamp(entered: str | None, current: str) -> bool:
    """The ledger's may be from before the logs were read."""
    return entered in (current, current.partition("~")[0])


def activity(folder: str) -> tuple[int, int]:
    """Return a number that changes with any file in the folder, and the size of its `ser`."""
    facts, series_bytes, waiting = [], 0, [(folder, 0)]
    while waiting:
        here, depth = waiting.pop()
        with os.scandir(here) as entries:
            listed = list(entries)
        for entry in listed:
            try:
                # Not entry.stat(): on Windows it lags behind a file that is open for writing.
                status = os.stat(entry.path)
            except OSError:
                continue
            facts.append((entry.path, status.st_size, status.st_mtime_ns))
            if depth == 0 and entry.name.lower() == "ser":
                series_bytes = status.st_size
            elif depth == 0 and entry.name.lower().endswith(".m") and os.path.isdir(entry):
                waiting.append((entry.path, 1))
    return hash(frozenset(facts)), series_bytes


def acquired_at(folder: Path) -> float:
    """When the transient was last written, in seconds since the epoch."""
    return os.stat(list_folder(folder).transient or folder).st_mtime


def is_changing(folder: Path, settle_s: float) -> bool:
    """Watch a folder that was written a moment ago for `settle_s`, with no file of it opened."""
    listing, before = list_folder(folder), activity(str(folder))
    files = listing.files + log_files(folder, listing)
    age_s = time.time() - max((status.st_mtime for status in _statuses(files)), default=0)
    if abs(age_s) < FRESH_S:
        time.sleep(settle_s)
    return activity(str(folder)) != before
