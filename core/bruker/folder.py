"""A `.d` folder: its files, and its transients. It is only read, and nothing stays open."""

import contextlib
import hashlib
import os
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import numpy as np

from ..acquisition import Acquisition
from ..errors import BadAcquisition, Dropout, Incomplete
from ..transient.gaps import find_gap
from .kind import with_kind
from .method import Method, read_date, read_method, read_sweep
from .parameters import interpret
from .runlog import LOG_FILE, SIDE_FILES, UnreadableLog, read_single_law

METHOD_FILE = "apexacquisition.method"
SCAN_LISTS = ("imaginginfo.xml", "scan.xml")
FLOAT_TRANSIENTS = ("fid_f", "ser_f")
SAMPLE_BYTES = 4
DIGEST_PROBE_BYTES = 1 << 14
ALTERNATING_NOTE = (
    "The method alternates the polarity. This transient is taken to have the polarity that the "
    "method starts with."
)
OTHER_INSTRUMENTS = {
    "analysis.tdf": "a Bruker timsTOF",
    "analysis.tsf": "a Bruker timsTOF",
    "analysis.yep": "a Bruker ion trap",
    "acqdata": "an Agilent instrument",
    "data.ms": "an Agilent instrument",
}


@dataclass(frozen=True)
class Listing:
    """The files that matter, found without regard to case."""

    transient: Path | None
    methods: tuple[Path, ...]
    sweeps: tuple[Path, ...]
    scan_list: Path | None
    names: frozenset[str]
    log: Path | None

    @property
    def files(self) -> list[Path]:
        return [f for f in (self.transient, self.scan_list, *self.methods, *self.sweeps) if f]

    @property
    def imaged(self) -> bool:
        return self.scan_list is not None and self.scan_list.name.lower() == SCAN_LISTS[0]


@dataclass(frozen=True)
class Source:
    """An acquisition that is ready to be read: its parameters, and where its transients are."""

    folder: Path
    acquisition: Acquisition
    transient: Path
    scans: int  # whole transients in the file
    spare_bytes: int  # of a cut last scan
    scan_list: Path | None
    imaged: bool = False
    origin: Path | None = None  # where users know it, if `folder` is only an unpacked copy
    log: Path | None = None

    @property
    def is_2d_run(self) -> bool:
        return self.acquisition.encoding is not None and self.transient.name.lower() == "ser"

    @property
    def kind(self) -> Literal["spectrum", "lc", "imaging", "2d"]:
        if self.scans == 1:
            return "spectrum"
        if self.acquisition.encoding:
            return "2d"
        return "imaging" if self.imaged else "lc"

    def samples(self, scan: int = 0) -> np.ndarray:
        """Return one transient as the file has it, whatever it holds."""
        samples = self.acquisition.samples
        order = ">i4" if self.acquisition.big_endian else "<i4"
        data = np.fromfile(self.transient, order, samples, offset=scan * samples * SAMPLE_BYTES)
        if data.size != samples:
            raise Incomplete(f"{self.transient}: the file shrank while it was read.")
        return data

    def read(self, scan: int = 0) -> np.ndarray:
        """Return one transient as int32. Raises Dropout."""
        if gap := find_gap(data := self.samples(scan)):
            where = f" in scan {scan + 1}" if self.scans > 1 else ""
            raise Dropout(
                f"{self.transient}: {len(gap)} samples{where} are exact zeros, from sample "
                f"{gap.start} on. No detector gives that: this is an unfinished copy. It is "
                "processed when it has been filled, or copied again."
            )
        return data.astype(np.int32, copy=False)

    def digest(self, scans: int | None = None) -> str:
        """Identify the first `scans` transients, and all that their processing depends on.

        Sixteen probes tell two acquisitions apart, by their noise. They miss a local change.
        """
        a = self.acquisition
        size = (self.scans if scans is None else scans) * a.samples * SAMPLE_BYTES
        facts = (size, a.key, a.stated_calibration, a.conditions, a.big_endian, a.encoding)
        digest = hashlib.sha256(repr(facts).encode())
        probe = min(DIGEST_PROBE_BYTES, size)
        with self.transient.open("rb") as file:
            for part in range(16):
                file.seek((size - probe) * part // 15)
                digest.update(file.read(probe))
        return digest.hexdigest()[:24]


def _entries(folder: str | Path) -> dict[str, os.DirEntry[str]]:
    with os.scandir(folder) as entries:
        return {entry.name.lower(): entry for entry in entries}


def list_folder(folder: Path) -> Listing:
    """Find the files of a `.d` folder, and open none."""
    top = _entries(folder)
    inner = [
        _entries(e.path) for n, e in sorted(top.items()) if n.endswith(".m") and os.path.isdir(e)
    ]
    transients = [top[n] for n in ("ser", "fid") if n in top and os.path.isfile(top[n])]
    if len(transients) == 2 and not transients[0].stat().st_size:
        transients.reverse()
    lists = [Path(top[n].path) for n in SCAN_LISTS if n in top]
    return Listing(
        Path(transients[0].path) if transients else None,
        tuple(Path(m[METHOD_FILE].path) for m in inner if METHOD_FILE in m),
        tuple(Path(m["excitesweep"].path) for m in inner if "excitesweep" in m),
        lists[0] if lists else None,
        frozenset(top),
        Path(top[LOG_FILE].path) if LOG_FILE in top and os.path.isfile(top[LOG_FILE]) else None,
    )


def is_read(name: str) -> bool:
    """Whether a file of this name can shape an output."""
    logs = (LOG_FILE + ending for ending in ("", *SIDE_FILES))
    known = name.lower() in ("fid", "ser", "excitesweep", METHOD_FILE, *SCAN_LISTS, *logs)
    return known or name.lower().endswith(".mis")


def acquisition_time(folder: Path) -> datetime | None:
    """When the method was saved or the transient written, whichever is earlier, in UTC.

    A copy or an unpacking can renew the time of a file, but not the date inside the method.
    """
    times = []
    with contextlib.suppress(OSError, ValueError, OverflowError):
        listing = list_folder(folder)
        times.append(datetime.fromtimestamp((listing.transient or folder).stat().st_mtime, UTC))
        for method in listing.methods:
            if saved := read_date(method, folder.name):
                times.append(saved)
    return min(times, default=None)


def read_acquisition(folder: Path, listing: Listing | None = None) -> Acquisition:
    """Read the method of a folder, which need not have a transient."""
    listing = listing or list_folder(folder)
    if not listing.methods:
        for name, instrument in OTHER_INSTRUMENTS.items():
            if name in listing.names:
                raise BadAcquisition(f"{folder}: this is from {instrument}, not from an FT-ICR.")
        raise Incomplete(
            f"{folder}: there is no .m folder with an apexAcquisition.method. It is from another "
            "kind of instrument, or was not copied whole."
        )
    readable, errors = [], []
    for path in listing.methods:
        try:
            method = read_method(path)
            sweep = next((read_sweep(s) for s in listing.sweeps if s.parent == path.parent), None)
            readable.append((method, interpret(method, sweep)))
        except BadAcquisition as error:
            errors.append(error)
    if not readable:
        raise errors[0]
    return _choose(folder, readable, listing)


def _choose(
    folder: Path, readable: list[tuple[Method, Acquisition]], listing: Listing
) -> Acquisition:
    """Of several methods, take the one that fits the transient and was saved into this folder."""
    if listing.transient and listing.transient.name.lower() == "fid":
        size = listing.transient.stat().st_size
        readable = [r for r in readable if r[1].samples * SAMPLE_BYTES == size] or readable
    own = f"/{folder.name.lower()}/"
    readable = [r for r in readable if own in r[0].saved_as.lower().replace("\\", "/")] or readable
    if len({(a.key, a.calibration, a.big_endian) for _, a in readable}) > 1:
        names = ", ".join(method.path.parent.name for method, _ in readable)
        raise BadAcquisition(
            f"{folder}: more than one method folder fits, and they disagree ({names}). "
            "Process a copy that holds only the method that was used."
        )
    return readable[0][1]


def open_source(folder: Path, kind: str | None = None) -> Source:
    """`kind` overrides what the files say of a `ser`."""
    listing = list_folder(folder)
    if listing.transient is None:
        _refuse_other_transients(folder, listing)
    acquisition = read_acquisition(folder, listing)
    if listing.transient is None:
        saving_is_off = acquisition.parameters.get("SaveFid") == "0"
        raise (BadAcquisition if saving_is_off else Incomplete)(
            f"{folder}: there is no transient (fid or ser). Turn on the saving of transients "
            "(SaveFid) in the method, and acquire again."
        )
    path, size = listing.transient, listing.transient.stat().st_size
    needed = acquisition.samples * SAMPLE_BYTES
    if size < needed:
        raise Incomplete(
            f"{path}: the transient is {'cut short' if size else 'empty'}: {size} bytes, where "
            f"TD = {acquisition.samples} needs {needed}. Copy the folder again, or acquire again."
        )
    if path.name.lower() == "fid" and size != needed:
        raise BadAcquisition(
            f"{path}: the transient has {size} bytes, but TD = {acquisition.samples} needs "
            f"{needed}. The method does not belong to it."
        )
    scans, imaged = size // needed, kind == "imaging" if kind else listing.imaged
    if path.name.lower() == "ser":
        acquisition = with_kind(acquisition, scans, listing.imaged, kind)
    if scans == 1:
        acquisition = _as_single(acquisition, listing.log)
    spare = size % needed
    return Source(
        folder, acquisition, path, scans, spare, listing.scan_list, imaged, log=listing.log
    )


def _as_single(acquisition: Acquisition, log: Path | None) -> Acquisition:
    """With the calibration that the log has, which is normally the method's."""
    law, notes = None, [ALTERNATING_NOTE] * acquisition.alternating
    with contextlib.suppress(UnreadableLog):
        law = read_single_law(log, acquisition) if log else None
    if law and law != acquisition.calibration:
        notes.append(
            "The calibration is that of the instrument's log, where the method has another."
        )
    return replace(
        acquisition, calibration=law or acquisition.calibration, notes=(*acquisition.notes, *notes)
    )


def _refuse_other_transients(folder: Path, listing: Listing) -> None:
    for name in sorted(listing.names):
        if name in FLOAT_TRANSIENTS:
            raise BadAcquisition(
                f"{folder}: its transient is {name}, the floating-point format of the newest "
                "instruments, which icrphase cannot read yet."
            )
        if name in ("fid", "ser"):
            raise Incomplete(f"{folder}: its {name} is a broken link, or no file. Copy it again.")
        if name.partition(".")[0] in ("fid", "ser"):
            raise Incomplete(
                f"{folder}: there is {name}, but no {name[:3]}. It is packed, renamed or still "
                "being copied."
            )
