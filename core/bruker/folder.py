"""A `.d` folder: its files, and its transients. It is only read, and nothing stays open."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ..acquisition import Acquisition
from ..errors import BadAcquisition, Incomplete
from .method import Method, read_method, read_sweep
from .parameters import interpret

METHOD_FILE = "apexacquisition.method"
SAMPLE_BYTES = 4
DIGEST_PROBE_BYTES = 1 << 14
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


@dataclass(frozen=True)
class Source:
    folder: Path
    acquisition: Acquisition
    transient: Path
    scans: int  # whole transients in the file
    spare_bytes: int  # of a cut last scan
    scan_list: Path | None

    @property
    def is_2d_run(self) -> bool:
        return self.acquisition.encoding is not None and self.transient.name.lower() == "ser"

    @property
    def kind(self) -> Literal["spectrum", "lc", "imaging", "2d"]:
        if self.scans == 1:
            return "spectrum"
        if self.acquisition.encoding:
            return "2d"
        imaging = self.scan_list and self.scan_list.name.lower() == "imaginginfo.xml"
        return "imaging" if imaging else "lc"

    def read(self, scan: int = 0) -> np.ndarray:
        """Return one transient as int32."""
        samples = self.acquisition.samples
        order = ">i4" if self.acquisition.big_endian else "<i4"
        data = np.fromfile(self.transient, order, samples, offset=scan * samples * SAMPLE_BYTES)
        if data.size != samples:
            raise Incomplete(f"{self.transient}: the file shrank while it was read.")
        return data.astype(np.int32, copy=False)

    def digest(self, scans: int | None = None) -> str:
        """Identify the first `scans` transients, and all that their processing depends on.

        Sixteen probes suffice: two acquisitions differ everywhere, by their noise.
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
    top = _entries(folder)
    inner = [_entries(e.path) for n, e in sorted(top.items()) if n.endswith(".m") and e.is_dir()]
    transients = [top[n] for n in ("ser", "fid") if n in top and top[n].is_file()]
    if len(transients) == 2 and not transients[0].stat().st_size:
        transients.reverse()
    lists = [Path(top[n].path) for n in ("imaginginfo.xml", "scan.xml") if n in top]
    return Listing(
        Path(transients[0].path) if transients else None,
        tuple(Path(m[METHOD_FILE].path) for m in inner if METHOD_FILE in m),
        tuple(Path(m["excitesweep"].path) for m in inner if "excitesweep" in m),
        lists[0] if lists else None,
        frozenset(top),
    )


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


def open_source(folder: Path) -> Source:
    listing = list_folder(folder)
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
    return Source(folder, acquisition, path, size // needed, size % needed, listing.scan_list)
