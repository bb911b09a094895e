"""The choices that shape an output. They are recorded in every result."""

import math
from dataclasses import dataclass

from .errors import BadSettings

WINDOWS = ("none", "half-hann", "half-sine", "shifted-sine", "kilgour", "hann")
METHODS = ("autophaser", "qi")
MAX_ZERO_FILL = 4
DEFAULT_APEX = {"shifted-sine": 0.15, "kilgour": 0.05}  # where the window peaks, of its length
ALIASES = {"full-hann": "hann", "shifted-sine-bell": "shifted-sine", "sine-bell": "shifted-sine"}


@dataclass(frozen=True)
class Window:
    name: str = "half-hann"
    apex: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Window":
        """Read `NAME`, or `NAME:F` for the two windows whose maximum can be placed."""
        name, _, number = text.strip().lower().replace("_", "-").partition(":")
        name = ALIASES.get(name, name)
        if name not in WINDOWS:
            raise BadSettings(f"Unknown window '{text}'. Choose from {', '.join(WINDOWS)}.")
        if not number:
            return cls(name, DEFAULT_APEX.get(name, 0.0))
        try:
            apex = float(number)
        except ValueError:
            apex = math.nan
        if name not in DEFAULT_APEX or not 0 <= apex <= 0.5:
            raise BadSettings(
                f"Bad window '{text}': only kilgour and shifted-sine take a number, from 0 to 0.5."
            )
        return cls(name, apex)

    def __str__(self) -> str:
        return f"{self.name}:{self.apex:g}" if self.name in DEFAULT_APEX else self.name


@dataclass(frozen=True)
class Settings:
    window: str = "half-hann"
    window_2d: str = "shifted-sine"  # as in the paper: a modulation does not decay
    zero_fill: int = 1  # doublings
    baseline: bool = True
    method: str = "autophaser"
    phase: tuple[float, ...] | None = None  # given coefficients, in turns
    phid: bool = False
    profile: bool = False  # series: profile spectra instead of centroids
    demodulation_hz: float | None = None  # 2D
    folds: int | None = None  # 2D
    vertical_phase: tuple[float, ...] | None = None  # 2D: two terms, in turns

    def __post_init__(self) -> None:
        for name in ("window", "window_2d"):
            object.__setattr__(self, name, str(Window.parse(getattr(self, name))))
        if not 0 <= self.zero_fill <= MAX_ZERO_FILL:
            raise BadSettings(f"zero_fill counts doublings, from 0 to {MAX_ZERO_FILL}.")
        if self.method not in METHODS:
            raise BadSettings(f"Unknown method '{self.method}'. Choose {' or '.join(METHODS)}.")
        if self.folds is not None and self.folds < 0:
            raise BadSettings("folds cannot be negative.")
        if self.demodulation_hz is not None and not abs(self.demodulation_hz) < 1e9:
            raise BadSettings("demodulation_hz must be a frequency in hertz.")
        for name, least, most in (("phase", 3, 6), ("vertical_phase", 2, 2)):
            if (given := getattr(self, name)) is None:
                continue
            terms = tuple(float(term) for term in given)
            if not least <= len(terms) <= most or not all(abs(term) < 1e9 for term in terms):
                count = least if least == most else f"{least} to {most}"
                raise BadSettings(f"{name} takes {count} finite numbers, in turns.")
            object.__setattr__(self, name, terms)

    @property
    def taper(self) -> Window:
        return Window.parse(self.window)
