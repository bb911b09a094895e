"""What happens to the demo's instrument. The daemon is told nothing of it, and must find out."""

import importlib.util
import itertools
from collections.abc import Iterator

from .player import Scene

# The charts need eight runs with a decay before they have limits, and a protein shows none.
OPENING = ("mixture", "calibrant", "protein", *("mixture", "calibrant") * 3)
OPENING_PACE = 0.5  # of the usual pause, so that the leak comes within the first minute
LEAKING, LEAK = ("mixture", "calibrant"), 3.0  # times the usual pressure
ROUTINE = ("lc", "protein", "imaging", "2d", "mixture", "calibrant", "protein", "mixture")
NEEDS = {"lc": "psims", "2d": "h5py"}
CALIBRANTS = {"*_mixture": ["natfa"], "*_calibrant": ["natfa"]}
SETTLING_HZ = -1.5  # about the width of a peak; it also leaves the masses some ppm off


def demo_scenes(interval_s: float) -> Iterator[Scene]:
    """The demo's acquisitions, without end, about `interval_s` seconds apart."""

    def scene(kind: str, pace: float = 1.0, pressure: float = 1.0) -> Scene:
        settling_hz = 0.0 if kind == "protein" else SETTLING_HZ
        return Scene(kind, pace * interval_s, pressure, settling_hz, spiked=kind == "mixture")

    yield from (scene(kind, OPENING_PACE) for kind in OPENING)
    yield from (scene(kind, pressure=LEAK) for kind in LEAKING)
    possible = [kind for kind in ROUTINE if importlib.util.find_spec(NEEDS.get(kind, "numpy"))]
    yield from map(scene, itertools.cycle(possible))
