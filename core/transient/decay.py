"""The decay of ions that die too early to show a shared envelope, from the transient's power."""

import math

import numpy as np

BLOCKS = 256  # evenly spaced, in which the power is followed
BLOCK_SAMPLES = 2048  # more add little
ENERGY, SHARE = 0.9, 0.17  # so much of the signal so early in the transient is 7 e-foldings or more
LEAST_SIGMAS = 10.0  # of the signal's energy, over the noise of its estimate
QUIET_AFTER = 5  # times the time that this took, a decay has left 1e-5 of the power
BEAT_SIGMAS, BEAT_POWER = 6.0, 1e-3  # over the noise, and of the first power: it has come back


def brief_decay(transient: np.ndarray) -> float | None:
    """Return the e-foldings during the transient, of a signal that is gone early in it.

    None if the signal is too weak, lasts, or returns as a protein's beats do.
    """
    step = transient.size // BLOCKS
    power = transient[: step * BLOCKS].reshape(BLOCKS, step)[:, :BLOCK_SAMPLES].var(axis=1)
    late = power[BLOCKS // 2 :]
    excess, sigma = power - np.median(late), 1.48 * np.median(abs(late - np.median(late)))
    energy = np.cumsum(power[: BLOCKS // 2] - late.mean())
    if energy[-1] <= LEAST_SIGMAS * sigma * math.sqrt(BLOCKS):
        return None
    end = 1 + int(np.argmax(energy >= ENERGY * energy[-1]))
    if end > SHARE * BLOCKS:
        return None
    if excess[QUIET_AFTER * end :].max() > max(BEAT_SIGMAS * sigma, BEAT_POWER * excess.max()):
        return None
    return -math.log(1 - ENERGY) / (2 * end / BLOCKS)
