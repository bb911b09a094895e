"""What `icrphase process` is asked for: from its paths to acquisitions."""

import contextlib
import glob
import os
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...core.bruker.folder import FLOAT_TRANSIENTS, Source, open_source
from ...core.errors import BadAcquisition, BadSettings, BeingWritten
from ...core.settings import Settings
from ..config import Config
from ..logs import log
from ..paths import WINDOWS, full_path, identity, is_link, usable
from .archive import Zipped, find_zipped, is_archive, unpacked
from .job import Workplace
from .tree import Walker, is_acquisition_name, is_changing, is_wrapper

OTHER_ARCHIVES = (".7z", ".rar", ".tar", ".gz", ".tgz", ".bz2", ".xz")


@dataclass(frozen=True)
class Item:
    folder: Path  # for a zipped one, its path through the zip file
    name: Path
    skip_if_done: bool
    settings: Settings
    zipped: Zipped | None = None
    admitted: threading.Event = field(default_factory=threading.Event)


def gather_items(
    paths: Sequence[Path], config: Config, settings: Settings, force: bool, resume: bool
) -> list[Item]:
    """A named folder is processed anew, unless `resume`. In a tree, what is done is skipped."""
    assert config.output
    items: dict[str, Item] = {}

    def add(folder: Path, name: Path, skip: bool, zipped: Zipped | None = None) -> None:
        item = Item(folder, name, skip and not force, config.for_folder(settings, name), zipped)
        items.setdefault(identity(folder), item)

    for given in (path for pattern in paths for path in _expanded(pattern)):
        path = _located(given)
        if is_archive(path):
            for zipped in find_zipped(path):
                add(path.joinpath(*zipped.inner.parts), zipped.name, resume, zipped)
        elif not os.path.isdir(path):
            raise BadSettings(f"{given}: {_why_no_folder(path)}.")
        elif _is_acquisition(path):
            add(path, Path(path.name), resume)
        else:
            walker, named = Walker(path, config.output), is_acquisition_name(path.name)
            found = [Path(folder) for folder in walker.walk()]
            for passed, cause in walker.passed_over.items():
                log.error("passed over", path=passed, cause=cause)
            if not found:
                raise BadSettings(f"{given}: there is no .d folder in it.")
            for folder in found:
                add(folder, folder.relative_to(path), resume or not named)
    return list(items.values())


def _expanded(pattern: Path) -> list[Path]:
    """Windows' shells leave wildcards to the program. What exists is no pattern."""
    if not WINDOWS or os.path.lexists(pattern):
        return [pattern]
    text = os.path.expanduser(os.path.expandvars(pattern))
    found = glob.glob(text.replace("[", "[[]"), recursive=True) or glob.glob(text, recursive=True)
    return [Path(path) for path in sorted(found)] or [pattern]


def _located(given: Path) -> Path:
    """A link to an acquisition keeps its own name."""
    named = usable(os.path.abspath(os.path.expanduser(given)))
    if is_acquisition_name(named.name) and os.path.lexists(named) and is_link(named):
        return full_path(named.parent) / named.name
    return full_path(given)


def _is_acquisition(path: Path) -> bool:
    if is_acquisition_name(path.name):
        return not is_wrapper(str(path))
    return any((path / name).is_file() for name in ("fid", "ser", *FLOAT_TRANSIENTS))


def _why_no_folder(path: Path) -> str:
    if not os.path.lexists(path):
        return "there is no such folder"
    if not os.path.exists(path):
        return "this is a link that leads nowhere"
    if path.suffix.lower() in OTHER_ARCHIVES:
        return "of archives, only zip files are read. Unpack this one first"
    inside = next((p for p in path.parents if is_acquisition_name(p.name)), None)
    return (
        f"this is a file. Name {f'its folder, {inside}' if inside else 'a .d folder or a zip file'}"
    )


@contextlib.contextmanager
def opened(place: Workplace, item: Item) -> Iterator[Source]:
    config, kind = place.config, item.settings.kind
    if not item.zipped:
        if not config.follow_growing and is_changing(item.folder, config.settle):
            raise BeingWritten(f"{item.folder}: it is still being written, and was left alone.")
        yield open_source(item.folder, kind)
        return
    with unpacked(item.zipped, place.root, config) as folder:
        try:
            yield replace(open_source(folder, kind), origin=item.folder)
        except (BadAcquisition, BadSettings) as error:
            raise type(error)(str(error).replace(str(folder), str(item.folder))) from None
