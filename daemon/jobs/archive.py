"""Zipped acquisitions. One is unpacked into a work folder of the output tree, and then removed."""

import contextlib
import hashlib
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...core.bruker.folder import is_read
from ...core.errors import BadAcquisition, BadSettings
from ..config import Config
from ..output import staging
from .tree import is_acquisition_name, is_litter

MOST_MEMBERS = 200_000
_UNSAFE = re.compile(r'[\x00-\x1f:*?"<>|]|^\.\.$|[. ]$')
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Zipped:
    archive: Path
    inner: PurePosixPath  # empty if the acquisition's files stand at the archive's top

    @property
    def name(self) -> Path:
        """Its place in the output tree."""
        if self.inner.parts:
            return Path(*self.inner.parts)
        return Path(re.sub(r"(?i)(\.d)?\.zip$", "", self.archive.name) + ".d")

    def stamp(self) -> str:
        status = self.archive.stat()
        facts = status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino, self.inner
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and path.is_file()


def _members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files by their paths, without those that would land outside the work folder."""
    found = {}
    for info in archive.infolist():
        path = PurePosixPath(info.filename.replace("\\", "/"))
        unfit = path.is_absolute() or any(_UNSAFE.search(p) or is_litter(p) for p in path.parts)
        if path.parts and not unfit and not info.filename.endswith(("/", "\\")):
            found[path] = info
    return found


def find_zipped(path: Path) -> list[Zipped]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = list(_members(archive))
    except _DAMAGE as error:
        raise BadSettings(f"{path}: the zip file is damaged or cut short ({error}).") from None
    if len(names) > MOST_MEMBERS:
        raise BadSettings(f"{path}: it holds more than {MOST_MEMBERS} files. Unpack it first.")
    folders = {PurePosixPath() for name in names if str(name).lower() in ("fid", "ser")}
    for name in names:  # an acquisition has its files at its top, and in its method folder
        folders.update([p for p in name.parents[:2] if is_acquisition_name(p.name)][:1])
    folders -= {parent for folder in folders for parent in folder.parents if parent.parts}
    if not folders:
        raise BadSettings(f"{path}: there is no .d folder in this zip file.")
    return [Zipped(path, inner) for inner in sorted(folders)]


@contextlib.contextmanager
def unpacked(zipped: Zipped, root: Path, config: Config) -> Iterator[Path]:
    """Yield the folder. Files that are never read are left empty, for only their names count."""
    disk = staging.check_free_space(root, config)
    with staging.staged(root) as work:
        folder = work / zipped.name.name
        try:
            with zipfile.ZipFile(zipped.archive) as archive:
                places = _places(archive, zipped, folder)
                size = sum(info.file_size for info in places.values() if info)
                _check_size(zipped, size, config)
                disk.require(size)
                for path, info in places.items():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with disk.create(path) as file:
                        if info:  # zipfile gives no more than the size that is stated
                            with archive.open(info) as member:
                                shutil.copyfileobj(member, file, 1 << 20)
        except _DAMAGE as error:
            raise BadAcquisition(
                f"{zipped.archive}: it cannot be unpacked ({error}). It is damaged, has a "
                "password, or is packed in an unusual way. Unpack it with another program."
            ) from None
        yield folder


def _places(
    archive: zipfile.ZipFile, zipped: Zipped, folder: Path
) -> dict[Path, zipfile.ZipInfo | None]:
    places: dict[Path, zipfile.ZipInfo | None] = {}
    members, inner = _members(archive), zipped.inner
    runs = {
        n.parent for n in members if n.parent.parent == inner.parent and n.name.lower() == "ser"
    }
    for name, info in members.items():
        beside = inner.parts and name.parent == inner.parent and name.suffix.lower() == ".mis"
        # One of another name counts only if the run is alone, as it will be once it is unpacked.
        if beside and (name.stem in (inner.stem, inner.name) or len(runs) == 1):
            places[folder.parent / name.name] = info
        elif name.is_relative_to(zipped.inner) and len(name.parts) <= len(zipped.inner.parts) + 2:
            places[folder / name.relative_to(zipped.inner)] = info if is_read(name.name) else None
    return places


def _check_size(zipped: Zipped, size: int, config: Config) -> None:
    if size > config.zip_limit_mb << 20:
        raise BadSettings(
            f"{zipped.archive}: {zipped.name} unpacks to {size >> 20} MB, and zip_limit_mb allows "
            f"{config.zip_limit_mb}. Raise it, or unpack the file first."
        )
