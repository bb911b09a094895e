"""The choices that shape an output. They are recorded in every result."""

import math
from dataclasses import dataclass

from .errors import BadSettings

WINDOWS = ("none", "half-hann", "half-sine", "shifted-sine", "kilgour", "hann", "exponential")
AUTO = "auto"  # no window yet: spectrum/auto.py chooses one
METHODS = ("autophaser", "qi")
EXPORTS = ("mzml", "xy")
KINDS = ("lc", "imaging", "2d")
MAX_ZERO_FILL = 4
MAX_REACH_PPM = 500.0
# The windows that take a number: its default and its range. It is where the window peaks, as a
# share of its length; or for the exponential, by how many e-foldings it falls.
NUMBERS = {"shifted-sine": (0.15, 0, 0.5), "kilgour": (0.05, 0, 0.5), "exponential": (1.0, -1, 10)}
LOWEST_SNR = 2.0  # below this, a peak list is a list of the noise
ALIASES = {"full-hann": "hann", "shifted-sine-bell": "shifted-sine", "sine-bell": "shifted-sine"}


@dataclass(frozen=True)
class Window:
    name: str = "half-hann"
    number: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Window":
        """Read `NAME`, or `NAME:F` for the windows that take a number."""
        name, _, given = text.strip().lower().replace("_", "-").partition(":")
        name = ALIASES.get(name, name)
        if name not in (*WINDOWS, AUTO):
            raise BadSettings(f"Unknown window '{text}'. Choose from {AUTO}, {', '.join(WINDOWS)}.")
        default, least, most = NUMBERS.get(name, (0.0, math.inf, 0))
        if not given:
            return cls(name, default)
        try:
            number = float(given)
        except ValueError:
            number = math.nan
        if not least <= number <= most:
            takes = f"a number from {least:g} to {most:g}" if name in NUMBERS else "no number"
            raise BadSettings(f"Bad window '{text}': {name} takes {takes}.")
        return cls(name, number)

    def __str__(self) -> str:
        return f"{self.name}:{self.number:g}" if self.name in NUMBERS else self.name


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
    drift_correction: bool = True
    min_snr: float | None = None  # where the peak list starts; None for where the noise ends
    scans: tuple[int, ...] | None = None  # series: the first and the last that are averaged, from 1
    calibrants: tuple[str, ...] = ()  # the names of built-in lists, and the paths of files
    calibration_ppm: float = 30.0  # how far from a calibrant its peak is looked for
    export: tuple[str, ...] = ()
    pixel_um: tuple[float, ...] | None = None  # imaging: the size of a pixel, in x and y
    kind: str | None = None  # what a `ser` is, if its files are not to decide

    def __post_init__(self) -> None:
        for name in ("window", "window_2d"):
            object.__setattr__(self, name, str(Window.parse(getattr(self, name))))
        if not 0 <= self.zero_fill <= MAX_ZERO_FILL:
            raise BadSettings(f"zero_fill counts doublings, from 0 to {MAX_ZERO_FILL}.")
        if self.window_2d == AUTO:  # a modulation does not decay, so there is nothing to choose by
            object.__setattr__(self, "window_2d", Settings.window_2d)
        if self.min_snr is not None and not LOWEST_SNR <= self.min_snr < math.inf:
            raise BadSettings(f"min_snr must be a number, and {LOWEST_SNR:g} at least.")
        if (scans := self.scans) is not None:
            if len(scans) != 2 or not 1 <= scans[0] <= scans[1] or any(n % 1 for n in scans):
                raise BadSettings(
                    "scans takes the first and the last, counted from 1, as in 10-50."
                )
            object.__setattr__(self, "scans", tuple(map(int, scans)))
        self._check_outputs()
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

    def _check_outputs(self) -> None:
        if not 1 <= self.calibration_ppm <= MAX_REACH_PPM:
            raise BadSettings(f"calibration_ppm takes a number from 1 to {MAX_REACH_PPM:g}.")
        forms = {form.strip().lower() for form in self.export}
        if unknown := forms - set(EXPORTS):
            raise BadSettings(f"Unknown export '{min(unknown)}'. Choose {' or '.join(EXPORTS)}.")
        if self.kind is not None and self.kind not in KINDS:
            raise BadSettings(f"Unknown kind '{self.kind}'. Choose from {', '.join(KINDS)}.")
        if (size := self.pixel_um) is not None:
            if len(size) not in (1, 2) or not all(0 < side < 1e6 for side in size):
                raise BadSettings("pixel_size takes micrometres, as in 50 or 50x20.")
            object.__setattr__(self, "pixel_um", (float(size[0]), float(size[-1])))
        object.__setattr__(self, "export", tuple(sorted(forms)))
        object.__setattr__(self, "calibrants", tuple(dict.fromkeys(self.calibrants)))
