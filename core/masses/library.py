"""From what a user gives as calibrants to the lists themselves."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from ..errors import BadSettings
from .builtin import LISTS, METHOD, builtin_name
from .lists import CalibrantList, read_list

Calibrants = tuple[CalibrantList | str, ...]  # a name stands for a built-in list, or the method's


class Library:
    """Reads each file once, so that a list which is edited or lost later harms no running queue."""

    def __init__(self) -> None:
        self._files: dict[str, CalibrantList] = {}

    def lists(self, given: Iterable[str]) -> Calibrants:
        """Raises BadSettings for a list that cannot be read."""
        return tuple(builtin_name(text) or self._file(text) for text in given)

    def _file(self, text: str) -> CalibrantList:
        if text not in self._files:
            if not Path(text).exists():
                raise BadSettings(
                    f"{text}: there is no such calibrant list. Name a file, or one of "
                    f"{', '.join(LISTS)} and {METHOD}."
                )
            self._files[text] = read_list(Path(text))
        return self._files[text]


def digest(calibrants: Calibrants) -> str | None:
    """Changes with the ions of the lists."""
    parts = (
        c.encode() if isinstance(c, str) else c.mz.tobytes() + c.sign.tobytes() for c in calibrants
    )
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12] if calibrants else None
