"""The expected failures. Their text tells an operator the file, the cause and the remedy."""

import importlib
import reprlib
import warnings
from types import ModuleType


class IcrphaseError(Exception):
    """The base of every expected failure."""


class BadAcquisition(IcrphaseError):
    """A folder cannot be processed as it is."""


class Incomplete(BadAcquisition):
    """A folder lacks something that an instrument may still be about to write."""


class Dropout(Incomplete):
    """A transient has a run of zeros: it was not recorded whole, or is not yet copied whole."""


class BeingWritten(IcrphaseError):
    """A folder is changing, and opening its files could harm the writer."""


class BadSettings(IcrphaseError):
    """A flag, an argument or the config file asks for something impossible."""


class MissingExtra(IcrphaseError):
    """An optional part of the product is not installed."""


def wrong_value(name: str, takes: object, given: object) -> BadSettings:
    """The failure for a setting or an argument that was given something that it does not take."""
    try:
        shown = reprlib.repr(given)
    except ValueError:  # an integer of thousands of digits
        shown = "that"
    return BadSettings(f"{name} takes {takes}, not {shown}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that belongs to an optional part, or say how to install it."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "hdf5plugin is missing")  # psims, of an unused format
            return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"This needs the optional part '{extra}' ({error}). "
            f'In the icrphase source folder, run: pip install ".[{extra}]"'
        ) from error
