"""The phase function, and its application to a spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ..blocks import in_blocks
from ..fourier.turns import unit_phasors

CACHE_UP_TO_POINTS = (1 << 23) + 1  # larger tables would cost more memory than they save time


@dataclass(frozen=True)
class PhaseFunction:
    """φ(f) = 2π Σ cₖ uᵏ with u = f / SW_h. The coefficients are in turns, lowest order first."""

    coefficients: tuple[float, ...]

    @classmethod
    def of(cls, coefficients: Any) -> "PhaseFunction":
        """Build one from any sequence, with c0 brought into one turn."""
        first, *rest = (float(c) for c in coefficients)
        return cls((first % 1.0, *rest))

    @property
    def order(self) -> int:
        return len(self.coefficients) - 1

    def turns(self, u: Any) -> Any:
        return polynomial.polyval(u, self.coefficients)

    def slope(self, u: Any) -> Any:
        """dφ/du in turns. Divided by SW_h, it is the time from excitation to detection."""
        return polynomial.polyval(u, polynomial.polyder(self.coefficients))

    def plus(self, coefficients: Any) -> "PhaseFunction":
        return PhaseFunction.of(polynomial.polyadd(self.coefficients, coefficients))


def plain_absorption(spectrum: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The definition: Re(spectrum · e^(−iφ))."""
    u = np.linspace(0, 1, spectrum.size)
    return (spectrum * np.exp(-2j * np.pi * function.turns(u))).real


def absorption(spectrum: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The same in single precision, in blocks, with the last function's factors kept."""
    result, factor = np.empty(spectrum.size, np.float32), factors_of(function, spectrum.size)

    def rotate(a: int, b: int) -> None:
        result[a:b] = (spectrum[a:b] * factor(a, b)).real

    in_blocks(rotate, 0, spectrum.size)
    return result


def factors_of(function: PhaseFunction, size: int) -> Callable[[int, int], np.ndarray]:
    """Give e^(−iφ) for ranges of points."""
    if size > CACHE_UP_TO_POINTS:
        return partial(factors, function, size)
    table = _factor_table(function, size)
    return lambda a, b: table[a:b]


def factors(function: PhaseFunction, size: int, start: int, stop: int) -> np.ndarray:
    """Return e^(−iφ) for some points of a spectrum of `size` points."""
    u = np.arange(start, stop, dtype=float)
    u /= size - 1
    turns = np.full(u.size, -function.coefficients[-1], float)
    for coefficient in function.coefficients[-2::-1]:
        turns *= u
        turns -= coefficient
    return unit_phasors(turns)


@lru_cache(maxsize=1)
def _factor_table(function: PhaseFunction, size: int) -> np.ndarray:
    table = np.empty(size, np.complex64)

    def fill(a: int, b: int) -> None:
        table[a:b] = factors(function, size, a, b)

    in_blocks(fill, 0, size)
    return table
