"""Checks of the arguments that are no settings. Those have theirs in core/settings.py."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .core.errors import IcrphaseError, wrong_value
from .core.settings import NO
from .daemon.paths import shown

AnyPath = str | os.PathLike[str]


def as_path(name: str, given: Any) -> Path:
    with contextlib.suppress(TypeError, ValueError):
        if b"\0" not in os.fsencode(given):
            return Path(given)
    raise wrong_value(name, "one path", given)


def as_switch(name: str, given: Any) -> bool:
    """As `bool`, but a word such as "no" is false."""
    try:
        return bool(given) and not (isinstance(given, str) and given.lower() in NO)
    except (TypeError, ValueError):
        raise wrong_value(name, "true or false", given) from None


def as_numbers(name: str, given: Any, counts: Sequence[int]) -> list[float]:
    """One of `counts` finite numbers, of which the first is above zero."""
    values = np.zeros(0)
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not np.iscomplexobj(given):
            values = np.asarray(given, float).ravel()
    if values.size not in counts or not np.isfinite(values).all() or values[0] <= 0:
        several = f"{' or '.join(map(str, counts))} finite numbers, the first above zero"
        raise wrong_value(name, several if max(counts) > 1 else "a finite number above zero", given)
    return values.tolist()


@contextlib.contextmanager
def expected_failures() -> Iterator[None]:
    """A path that the system refuses is an expected failure, as it is on the command line."""
    try:
        yield
    except OSError as error:
        raise IcrphaseError(shown(error)) from error
