"""The phase function, and its application to a spectrum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ..fourier.turns import unit_phasors
from ..numerics.blocks import BLOCK, in_blocks
from ..numerics.buffers import empty

CACHE_UP_TO_POINTS = (1 << 23) + 1  # larger tables would cost more memory than they save time
SIDE = math.isqrt(BLOCK)

_STEPS = np.outer([SIDE, 1.0], np.arange(SIDE))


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
        return _horner(u, self.coefficients)

    def slope(self, u: Any) -> Any:
        """dφ/du in turns. Divided by SW_h, it is the time from excitation to detection."""
        return _horner(u, [k * c for k, c in enumerate(self.coefficients)][1:] or [0.0])

    def moved(self, by_u: float) -> "PhaseFunction":
        """The function whose value at u is this one's at u + `by_u`."""
        shifted = polynomial.Polynomial(self.coefficients)(polynomial.Polynomial([by_u, 1]))
        return PhaseFunction(tuple(map(float, shifted.coef.real))) if by_u else self

    def plus(self, coefficients: Any) -> "PhaseFunction":
        return PhaseFunction.of(polynomial.polyadd(self.coefficients, coefficients))


def _horner(u: Any, coefficients: Sequence[float]) -> Any:
    u = np.asarray(u, float)
    value = coefficients[-1] + 0 * u
    for coefficient in coefficients[-2::-1]:
        value = coefficient + value * u
    return value


def plain_absorption(spectrum: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The definition: Re(spectrum · e^(−iφ))."""
    u = np.linspace(0, 1, spectrum.size)
    return (spectrum * np.exp(-2j * np.pi * function.turns(u))).real


def absorption(spectrum: np.ndarray, function: PhaseFunction) -> np.ndarray:
    """The same in single precision, in blocks."""
    result, turn = empty(spectrum.size, np.float32), turner(function, spectrum.size)

    def work(a: int, b: int) -> None:
        result[a:b] = turn(spectrum[a:b], a).real

    in_blocks(work, 0, spectrum.size)
    return result


def turner(function: PhaseFunction, size: int) -> Callable[[np.ndarray, int], np.ndarray]:
    """Give values · e^(−iφ) for up to a block of values, which start at the given point."""
    if not any(function.coefficients[3:]):
        c0, c1, c2, *_ = *function.coefficients, 0.0, 0.0
        return partial(_turned_by_parabola, c0, c1, c2, size - 1)
    if size > CACHE_UP_TO_POINTS:
        return lambda values, a: values * factors(function, size, a, a + values.size)
    table = _factor_table(function, size)
    return lambda values, a: values * table[a : a + values.size]


def _turned_by_parabola(
    c0: float, c1: float, c2: float, last: int, values: np.ndarray, start: int
) -> np.ndarray:
    """All blocks have one bend. The rest is a straight line: the product of two short tables."""
    u = start / last
    turns = _STEPS * ((c1 + 2 * c2 * u) / last)
    turns[0] += c0 + (c1 + c2 * u) * u
    coarse, fine = unit_phasors(-turns)
    turned = (coarse[: -(-values.size // SIDE), None] * fine).ravel()[: values.size]
    turned *= _bend(c2, last)[: values.size]
    turned *= values
    return turned


@lru_cache(maxsize=2)
def _bend(c2: float, last: int) -> np.ndarray:
    return unit_phasors(-c2 * (np.arange(min(BLOCK, last + 1)) / last) ** 2)


def factors(function: PhaseFunction, size: int, start: int, stop: int) -> np.ndarray:
    """Return e^(−iφ) for some points of a spectrum of `size` points."""
    u = np.arange(start, stop, dtype=float)
    u /= size - 1
    turns = np.full(u.size, -function.coefficients[-1], float)
    for coefficient in function.coefficients[-2::-1]:
        turns *= u
        turns -= coefficient
    return unit_phasors(turns)


@lru_cache(maxsize=2)
def _factor_table(function: PhaseFunction, size: int) -> np.ndarray:
    table = np.empty(size, np.complex64)

    def fill(a: int, b: int) -> None:
        table[a:b] = factors(function, size, a, b)

    in_blocks(fill, 0, size)
    return table
