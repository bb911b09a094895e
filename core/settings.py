"""The choices that shape an output. They are recorded in every result.

A setting is declared once, as a field of `Settings`: its type, its default, its limits and what it
means. The config file's keys, the record's `settings` and the checks of the API follow from that.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, get_args

from .errors import BadSettings, wrong_value
from .text import number

CONTINUED = "continued"  # an exponential, under which the fitted peaks outlast the transient
WINDOWS: tuple[str, ...] = (
    "none",
    "half-hann",
    "half-sine",
    "shifted-sine",
    "kilgour",
    "hann",
    "exponential",
)
WINDOWS += (CONTINUED,)
AUTO = "auto"  # no window yet: spectrum/auto.py chooses one
METHODS = ("autophaser", "qi")
EXPORTS = ("mzml", "xy", "unidec", "mfassignr", "regions")
KINDS = ("lc", "imaging", "2d")
WINDOW_2D = "shifted-sine"  # as in the paper: a modulation does not decay
# The windows that take a number: its default and its range. It is where the window peaks, as a
# share of its length; or for the exponential ones, by how many e-foldings it falls.
NUMBERS = {"shifted-sine": (0.15, 0, 0.5), "kilgour": (0.05, 0, 0.5), "exponential": (1.0, -1, 10)}
NUMBERS[CONTINUED] = (0.0, -1, 10)
LOWEST_SNR = 2.0  # below this, a peak list is a list of the noise
ALIASES = {"full-hann": "hann", "shifted-sine-bell": "shifted-sine", "sine-bell": "shifted-sine"}
UNSAID: Any = None  # the default of a setting that follows from others
YES, NO = ("true", "t", "yes", "y", "on", "1"), ("false", "f", "no", "n", "off", "0")


@dataclass(frozen=True)
class Window:
    """An apodization function, by its name and the number that `NUMBERS` explains."""

    name: str = "half-hann"
    number: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Window":
        """Read `NAME`, or `NAME:F` for the windows that take a number."""
        name, _, given = text.strip().lower().replace("_", "-").partition(":")
        name = ALIASES.get(name, name)
        if name not in (*WINDOWS, AUTO):
            raise BadSettings(f"Unknown window {text!r}. Choose from {AUTO}, {', '.join(WINDOWS)}.")
        default, least, most = NUMBERS.get(name, (0.0, math.inf, 0))
        if not given:
            return cls(name, default)
        if not least <= _float(given) <= most:
            takes = f"a number from {least:g} to {most:g}" if name in NUMBERS else "no number"
            raise BadSettings(f"Bad window {text!r}: {name} takes {takes}.")
        return cls(name, float(given))

    def __str__(self) -> str:
        return f"{self.name}:{self.number:g}" if self.name in NUMBERS else self.name


# A reader turns what was given, text included, into a setting's one normal form, which it leaves as
# it is. It refuses anything else with a ValueError that says what it takes.
Reader = Callable[[Any], Any]


def _float(given: Any) -> float:
    """NaN, which is within no limits, for what is no real number."""
    try:
        return math.nan if getattr(given, "imag", 0) else float(getattr(given, "real", given))
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _items(given: Any) -> list[Any] | None:
    """None for what is no list, and for a text, whose letters are never meant."""
    try:
        return None if isinstance(given, str | bytes | Mapping) else list(given)
    except TypeError:
        return None


def _number(least: float, most: float = math.inf, whole: bool = False) -> Reader:
    limits = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"

    def read(given: Any) -> float:
        value = _float(given)
        if math.isfinite(value) and least <= value <= most and not (whole and value % 1):
            return int(value) if whole else value
        if isinstance(given, str) and "," in given and not whole:
            raise ValueError("a number with a decimal point, and no decimal comma")
        raise ValueError(f"a {'whole ' * whole}number {limits}")

    return read


def _turns(fewest: int, most: int) -> Reader:
    def read(given: Any) -> tuple[float, ...]:
        terms = tuple(map(_float, _items(given) or ()))
        if fewest <= len(terms) <= most and all(abs(term) < 1e9 for term in terms):
            return terms
        count = fewest if fewest == most else f"{fewest} to {most}"
        raise ValueError(f"{count} finite numbers, in turns")

    return read


def _one_of(choices: tuple[str, ...]) -> Reader:
    def read(given: Any) -> str:
        if isinstance(given, str) and given in choices:
            return str(given)
        raise ValueError(f"{', '.join(choices[:-1])} or {choices[-1]}")

    return read


def _yes_or_no(given: Any) -> bool:
    if isinstance(given, str) and given.lower() in YES + NO:
        return given.lower() in YES
    if (value := _float(given)) in (0, 1):
        return bool(value)
    raise ValueError("true or false")


def _window(given: Any) -> str:
    if not isinstance(given, str):
        raise ValueError("a window's name")
    return str(Window.parse(str(given)))


def _window_2d(given: Any) -> str:
    """A modulation does not decay, so `auto` has nothing to choose by, or to continue."""
    return _window(WINDOW_2D if _window(given).startswith((AUTO, CONTINUED)) else given)


def _scans(given: Any) -> tuple[int, ...]:
    ends = list(map(_float, _items(given) or ()))
    if len(ends) == 2 and 1 <= ends[0] <= ends[1] and all(end.is_integer() for end in ends):
        return tuple(map(int, ends))
    raise ValueError("the first and the last, counted from 1, as in 10-50")


def _texts(given: Any) -> tuple[str, ...]:
    texts = [given] if isinstance(given, str) else _items(given)
    if texts is None or not all(isinstance(text, str) for text in texts):
        raise ValueError("a name, or a list of names")
    return tuple(dict.fromkeys(map(str, texts)))


def _exports(given: Any) -> tuple[str, ...]:
    words = re.findall(r"[^\s,;]+", " ".join(_texts(given)).lower())
    return tuple(sorted(set(map(_one_of(EXPORTS), words))))


def _pixel_um(given: Any) -> tuple[float, ...]:
    sides: Iterable[Any] = _items(given) or [given]
    if isinstance(given, str):
        texts = re.split(r"[x×*]", given.lower().removesuffix("um").removesuffix("µm"))
        if re.fullmatch(r"\s*(\d+)\s*,\s*\1\s*", given):  # as a .mis file has it
            texts = given.split(",")
        sides = map(number, texts)
    sizes = [math.nan if isinstance(side, bool) else _float(side) for side in sides]
    if len(sizes) <= 2 and all(0 < size < 1e6 for size in sizes):
        return sizes[0], sizes[-1]
    raise ValueError("micrometres, as in 50 or 50x20")


def usual_zero_fill(window: str) -> int:
    """The sharpest peaks need two doublings, to have 2.5 points across their FWHM."""
    return 2 if window.startswith((AUTO, CONTINUED)) else 1


@dataclass(frozen=True)
class About:
    """What a field of `Settings` declares beside its type and its default."""

    read: Reader
    description: str  # as `icrphase init` writes it
    in_config: bool = True  # False if it holds for one acquisition, and is only a flag or a keyword
    late: bool = False  # it only counts when a series' outputs are written, and changes no scan
    key: str | None = None  # its name in the config and as a keyword, if that is not the field's
    example: Any = None  # for `icrphase init`, if the default is to have no value


@dataclass(frozen=True)
class Settings:
    """How a transient is processed. Each value is checked, and brought to its normal form."""

    window: Annotated[
        str,
        About(
            _window,
            "auto takes the sharpest window that each transient allows. Others are none, "
            "half-hann, half-sine, exponential[:F], continued[:F], shifted-sine[:F], kilgour[:F] "
            "and hann. "
            "Without this setting it is half-hann. 2D spectra take shifted-sine, unless a window "
            "is named.",
        ),
    ] = "half-hann"
    window_2d: Annotated[
        str, About(_window_2d, "2D: the window. It is `window`, if that is named.", in_config=False)
    ] = WINDOW_2D
    zero_fill: Annotated[
        int,
        About(
            _number(0, 4, whole=True),
            "Doublings of the transient's length, from 0 to 4. By default 1, or 2 under auto.",
            example=2,
        ),
    ] = UNSAID
    zero_fill_2d: Annotated[
        int,
        About(
            _number(0, 4, whole=True), "2D: `zero_fill` if that is given, or 1.", in_config=False
        ),
    ] = UNSAID
    baseline: Annotated[bool, About(_yes_or_no, "Correct the baseline of absorption spectra.")] = (
        True
    )
    method: Annotated[
        str, About(_one_of(METHODS), "How a new function is found: autophaser or qi.")
    ] = "autophaser"
    phase: Annotated[
        tuple[float, ...] | None,
        About(_turns(3, 6), "The coefficients to use, in turns.", in_config=False),
    ] = None
    phid: Annotated[bool, About(_yes_or_no, "Also write the phased transient.")] = False
    profile: Annotated[
        bool, About(_yes_or_no, "Write the scans of a series as profiles, not as centroids.")
    ] = False
    demodulation_hz: Annotated[
        float | None, About(_number(-1e9, 1e9), "2D: the generator's frequency.", in_config=False)
    ] = None
    folds: Annotated[
        int | None, About(_number(0, whole=True), "2D: folds of the modulation.", in_config=False)
    ] = None
    vertical_phase: Annotated[
        tuple[float, ...] | None,
        About(_turns(2, 2), "2D: the vertical terms, in turns.", in_config=False),
    ] = None
    drift_correction: Annotated[
        bool, About(_yes_or_no, "Take out the drift and sidebands that all ions share.")
    ] = True
    min_snr: Annotated[
        float | None,
        About(
            _number(LOWEST_SNR),
            "The signal-to-noise at which peak lists start. By default it is about 6.",
            example=6,
        ),
    ] = None
    magnitude: Annotated[
        bool, About(_yes_or_no, "Write the magnitude spectrum, to compare with. Nothing is phased.")
    ] = False
    scans: Annotated[
        tuple[int, ...] | None,
        About(_scans, "The first and the last of a series' mean.", in_config=False, late=True),
    ] = None
    calibrants: Annotated[
        tuple[str, ...],
        About(
            _texts,
            "Recalibrate on these lists: files, the list in the `method`, or cho, petroleum, "
            "series:FORMULA, natfa, naformate, arginine, csi, tunemix, matrix and background. By "
            "default masses stay as they are.",
            late=True,
            example=["cho", r"D:\Lists\standards.ref"],
        ),
    ] = ()
    calibration_ppm: Annotated[
        float,
        About(_number(1, 500), "How far from a calibrant its peak is looked for.", late=True),
    ] = 30.0
    export: Annotated[
        tuple[str, ...],
        About(
            _exports,
            "Also write each spectrum as any of mzml, xy, unidec and mfassignr. With regions, each "
            "region of an image also gets an imzML file of its own.",
            late=True,
            example=["mzml"],
        ),
    ] = ()
    pixel_um: Annotated[
        tuple[float, ...] | None,
        About(
            _pixel_um,
            "Of images, in micrometres, as in 50 or 50x20. By default the .mis file says.",
            late=True,
            key="pixel_size",
            example="50",
        ),
    ] = None
    kind: Annotated[
        str | None,
        About(_one_of(KINDS), "What a `ser` holds, if it is mistaken.", in_config=False, late=True),
    ] = None

    def __post_init__(self) -> None:
        for setting in DECLARED:
            object.__setattr__(self, setting.name, setting.checked(getattr(self, setting.name)))
        if self.zero_fill_2d is UNSAID:
            object.__setattr__(
                self, "zero_fill_2d", 1 if self.zero_fill is UNSAID else self.zero_fill
            )
        if self.zero_fill is UNSAID:
            object.__setattr__(self, "zero_fill", usual_zero_fill(self.window))

    def for_each_scan(self) -> "Settings":
        """Without the settings that only count when a series' outputs are written."""
        return replace(self, **{s.name: s.default for s in DECLARED if s.about.late})


@dataclass(frozen=True)
class Setting:
    """One field of `Settings`, for those who derive something from it."""

    name: str
    default: Any
    type: Any
    about: About

    @property
    def key(self) -> str:
        return self.about.key or self.name

    def checked(self, given: Any) -> Any:
        """Return the value in its normal form, or raise BadSettings. None is the default."""
        if given is None and self.default is None:
            return None
        if isinstance(given, bytes):
            given = given.decode(errors="replace")
        try:
            return self.about.read(self.default if given is None else given)
        except ValueError as error:
            raise wrong_value(self.key, error, given) from None


DECLARED = tuple(Setting(f.name, f.default, *get_args(f.type)) for f in fields(Settings))
