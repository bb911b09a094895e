"""A crude oil as APPI shows it, with the compound classes of Qi and co-workers (2012), Table S2."""

from collections.abc import Mapping

import numpy as np

from .samples import CARBON_13_STEP, Ions

HYDROGEN, NITROGEN, OXYGEN, SULPHUR = 1.00782503, 14.00307401, 15.99491462, 31.97207117
LIGHTEST_MZ = 210.0
ELECTRON = 0.00054858
CARBON_13_RATIO = 0.0108  # to ¹²C
CARBONS, DOUBLE_BOND_EQUIVALENTS = np.arange(15, 72), np.arange(1, 31)
CLASSES = {  # atoms of N, O and S, and the class's share of the signal
    "CH": (0, 0, 0, 1.0),
    "S": (0, 0, 1, 1.0),
    "S2": (0, 0, 2, 0.45),
    "N": (1, 0, 0, 0.35),
    "O": (0, 1, 0, 0.25),
    "OS": (0, 1, 1, 0.2),
    "NS": (1, 0, 1, 0.15),
    "O2": (0, 2, 0, 0.0),  # these come with electrospray, or with weathering
    "O3": (0, 3, 0, 0.0),
    "O4": (0, 4, 0, 0.0),
    "NO": (1, 1, 0, 0.0),
    "N2": (2, 0, 0, 0.0),
    "O3S": (0, 3, 1, 0.0),
}


def crude_oil(
    rng: np.random.Generator,
    count: int = 12_000,
    weakest_snr: float = 40.0,
    contrast: float = 1.0,
    shares: Mapping[str, float] | None = None,
    negative: bool = False,
    even_share: float = 0.5,
) -> Ions:
    """The tallest ions of each class's homologous series: M⁺• and [M+H]⁺, with up to two ¹³C.

    Heights are raised to the power `contrast`. Under 1, neighbours are more alike. `shares`
    replaces those of the classes. `even_share` is the height of [M+H]⁺ against M⁺•, or in
    `negative` mode of [M−H]⁻ against M⁻•.
    """
    carbons, rings, protons, heavy = np.meshgrid(
        CARBONS, DOUBLE_BOND_EQUIVALENTS, [0, 1], [0, 1, 2], indexing="ij"
    )
    mean_heavy = CARBON_13_RATIO * carbons
    isotopes = mean_heavy**heavy / np.maximum(heavy, 1) * np.exp(-mean_heavy)
    mz, height = [], []
    sign = -1 if negative else 1
    for name, (nitrogen, oxygen, sulphur, usual) in CLASSES.items():
        if not (share := usual if shares is None else shares.get(name, 0)):
            continue
        hydrogens = 2 * (carbons - rings + 1) + nitrogen + sign * protons
        others = nitrogen * NITROGEN + oxygen * OXYGEN + sulphur * SULPHUR
        mass = 12 * carbons + HYDROGEN * hydrogens + others + CARBON_13_STEP * heavy
        mass -= sign * ELECTRON
        usual_rings = 4 + 0.12 * carbons + 2 * (nitrogen + sulphur)
        spread = ((carbons - 38) / 13) ** 2 + ((rings - usual_rings) / 4) ** 2
        scatter = rng.lognormal(0, 0.3, (*mass.shape[:-1], 1))
        level = share * np.exp(-spread / 2) * np.where(protons, even_share, 1) * scatter * isotopes
        possible = (rings < 0.75 * carbons) & (mass > LIGHTEST_MZ)
        mz.append(mass[possible])
        height.append(level[possible])
    every_mz, every_height = np.concatenate(mz), np.concatenate(height)
    tallest = np.argsort(-every_height)[:count]
    tallest = tallest[np.argsort(every_mz[tallest])]
    heights = (every_height[tallest] / every_height[tallest].min()) ** contrast
    return Ions(every_mz[tallest], weakest_snr * heights)
