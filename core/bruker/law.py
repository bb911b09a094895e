"""Which of Bruker's two calibration laws a method means.

`Calmet` names the law, but apexControl can leave either it or `ML3` stale. Where the two disagree,
the law is taken whose constant term lowers the frequency, as the trapping field must.
"""

import numpy as np

from ..acquisition import Calibration

TERMS_BY_CALMET: dict[float | None, int] = {0: 2, 4: 2, 1: 3, 5: 3}
NAMES = {2: "two-term", 3: "three-term"}
AMBIGUOUS = "The method is ambiguous about its calibration"


def choose_law(
    stated: Calibration, calmet: float | None, band_hz: tuple[float, float]
) -> tuple[Calibration, str | None]:
    """Return the law, and a note if the method is ambiguous about it within `band_hz`."""
    named = TERMS_BY_CALMET.get(calmet)
    implied = 3 if stated.ml3 else 2
    if named in (None, implied) or not (stated.ml2 or stated.ml3):
        return stated, None
    laws = {
        2: Calibration(stated.ml1, stated.ml2),
        3: stated if stated.ml3 else Calibration(stated.ml1, -stated.ml2),
    }
    terms = 3 if stated.ml2 < 0 else 2
    hz = np.linspace(*band_hz, 50)
    ppm = 1e6 * abs(laws[3].mz(hz) / laws[2].mz(hz) - 1).max()
    why = "its constant term lowers the frequency" if stated.ml2 else "Calmet names it"
    return laws[terms], (
        f"{AMBIGUOUS} (Calmet = {calmet:g}, ML3 = "
        f"{stated.ml3:g}). The {NAMES[terms]} law was used, because {why}. The {NAMES[5 - terms]} "
        f"law would move masses by up to {ppm:.0f} ppm. Check a known mass."
    )
