"""From what a user gives as calibrants to the lists themselves."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..errors import BadSettings
from .builtin import NAMES, SERIES, builtin_list, builtin_name
from .lists import CalibrantList, read_list

Calibrants = tuple[CalibrantList | str, ...]  # a name stands for a built-in list, or the method's


class Library:
    """Reads each file once, so that a list which is edited or lost later harms no running queue."""

    def __init__(self) -> None:
        self._files: dict[str, CalibrantList] = {}

    def lists(self, given: Iterable[str]) -> Calibrants:
        """Raises BadSettings for a list that cannot be read."""
        return tuple(_checked(builtin_name(text)) or self._file(text) for text in given)

    def _file(self, text: str) -> CalibrantList:
        if text not in self._files:
            if not Path(text).exists():
                raise BadSettings(
                    f"{text}: there is no such calibrant list. Name a file, or one of "
                    f"{', '.join(NAMES)} and {SERIES}FORMULA."
                )
            self._files[text] = read_list(Path(text))
        return self._files[text]


def _checked(name: str | None) -> str | None:
    if name and name.startswith(SERIES):
        try:
            builtin_list(name, False)
        except ValueError as error:
            raise BadSettings(
                f"{name}: {error}. Name one ion of the series, as in {SERIES}C38H60S+ or "
                f"{SERIES}C16H31O2-."
            ) from None
    return name


def digest(calibrants: Calibrants) -> str | None:
    """Changes with the ions of the lists."""
    parts = (
        c.encode() if isinstance(c, str) else c.mz.tobytes() + c.sign.tobytes() for c in calibrants
    )
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:12] if calibrants else None


def is_digest_of(stored: str | None, calibrants: Calibrants) -> bool:
    """Whether a result with that fingerprint was made with these lists.

    Releases that took a polarity from the charge alone fingerprinted some lists without one.
    """
    unsigned = tuple(
        c if isinstance(c, str) or not c.sign_is_implied else replace(c, sign=0 * c.sign)
        for c in calibrants
    )
    return stored in (digest(calibrants), digest(unsigned))
