r"""Paths, and files that another program holds.

On Windows a path is used with the `\\?\` prefix, which frees it of the limit of 260 characters. It
is shown, stored and compared without.
"""

import contextlib
import os
import re
import shutil
import stat
import sys
import time
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
AnyPath = str | os.PathLike[str]

WINDOWS = sys.platform == "win32"
HELD_WAITS_S = (0.01, 0.04, 0.1, 0.2, 0.4, 0.8)  # a scanner or a reader holds a file for a moment
_PREFIX = re.compile(r"\\\\\?\\(UNC\\)?")
_QUOTED_PREFIX = re.compile(r"\\\\\\\\\?\\\\(UNC\\\\)?")  # as the text of an OSError has it


def shown(text: object) -> str:
    """A path, or a text with paths in it, as people write them."""
    if not WINDOWS:
        return str(text)
    text = _QUOTED_PREFIX.sub(lambda found: "\\" * 4 if found[1] else "", str(text))
    return _PREFIX.sub(lambda found: "\\" * 2 if found[1] else "", text)


def usable(path: AnyPath) -> Path:
    """An absolute path, as it is opened."""
    text = shown(os.fspath(path))
    if WINDOWS:
        text = os.path.abspath(text) if not os.path.isabs(text) or "/" in text else text
        text = "\\\\?\\UNC" + text[1:] if text.startswith("\\\\") else "\\\\?\\" + text
    return Path(text)


def full_path(path: AnyPath) -> Path:
    """Make a path absolute and free of links. On Windows it gets the letter case of the disk."""
    absolute = usable(
        os.path.abspath(os.path.expanduser(path)) if WINDOWS else os.path.expanduser(path)
    )
    try:
        return usable(os.path.realpath(absolute))
    except OSError:  # not every Windows volume can name a file's final path
        return absolute


def identity(path: AnyPath) -> str:
    """Equal for all spellings of one full path."""
    return shown(os.fspath(path)).lower() if WINDOWS else os.fspath(path)


def same(one: AnyPath, other: AnyPath) -> bool:
    """Whether two full paths are spellings of one. The disk is not asked."""
    return identity(one) == identity(other)


def file_uri(path: AnyPath) -> str:
    """A path as a `file:` URI."""
    if not WINDOWS:
        return Path(path).absolute().as_uri()
    return PureWindowsPath(shown(os.fspath(path))).as_uri()


def is_link(path: AnyPath) -> bool:
    """Also of a junction, which Python does not count as one."""
    status = os.lstat(path)
    junction = WINDOWS and getattr(status, "st_reparse_tag", 0) == 0xA0000003
    return stat.S_ISLNK(status.st_mode) or junction


def patiently(work: Callable[P, T], *arguments: P.args, **keywords: P.kwargs) -> T:
    """Windows refuses to replace, rename or open what another program has open."""
    for wait_s in HELD_WAITS_S:
        with contextlib.suppress(PermissionError):
            return work(*arguments, **keywords)
        time.sleep(wait_s)
    return work(*arguments, **keywords)


def remove_tree(folder: Path) -> None:
    """Remove what can be removed, read-only files and folders included."""
    shutil.rmtree(folder, ignore_errors=True)
    for here, folders, files in os.walk(folder):
        for path in (here, *(os.path.join(here, n) for n in folders + files * WINDOWS)):
            with contextlib.suppress(OSError):
                if not is_link(path):
                    os.chmod(path, stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
