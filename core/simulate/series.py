"""LC and imaging runs, written scan by scan."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .folder import transient_bytes, write_method
from .instrument import Instrument
from .samples import CARBON_13_STEP, Ions, scattered
from .signal import Imperfections, Truth, record

HZ_PER_ION_LOAD = 0.002  # the space-charge shift, for each unit of summed signal-to-noise
SCAN_MINUTES = 0.02
IMAGED_MZ = 760.5851  # PC 34:1, the ion that draws the ring


def chromatogram(rng: np.random.Generator, scans: int, low: float, high: float) -> Iterator[Ions]:
    """Compounds that elute one after another, after three blank scans."""
    compounds = scattered(rng, max(scans // 2, 8), low, high)
    apex = rng.uniform(3, scans, compounds.mz.size)
    for scan in range(scans):
        snr = compounds.snr * np.exp(-0.5 * ((scan - apex) / 2) ** 2) * (scan >= 3)
        ions = Ions(compounds.mz[snr > 1], snr[snr > 1])
        yield ions + Ions(ions.mz + CARBON_13_STEP, ions.snr * ions.mz * 6e-4)


def ring(side: int) -> np.ndarray:
    """The shape that an imaging run shows at IMAGED_MZ, as rows of y: a ring, open to the right."""
    y, x = (np.indices((side, side)) + 0.5) / side - 0.5
    return (np.hypot(x, y) > 0.2) & (np.hypot(x, y) < 0.46) & ((x < 0) | (abs(y) > 0.12))


def tissue(rng: np.random.Generator, side: int, low: float, high: float) -> Iterator[Ions]:
    """Matrix ions everywhere, a few others in each spot, and one lipid in the ring."""
    matrix, others = scattered(rng, 4, low, high), scattered(rng, 60, low, high)
    for inside in ring(side).ravel():
        here = rng.choice(60, 3, replace=False)
        ions = matrix + Ions(others.mz[here], others.snr[here])
        yield ions + Ions(np.array([IMAGED_MZ]), rng.uniform(200, 300, 1)) if inside else ions


def raster(side: int) -> list[tuple[int, int]]:
    return [(101 + x, 51 + y) for y in range(side) for x in range(side)]


def write_scans(
    folder: Path,
    instrument: Instrument,
    contents: Iterable[Ions],
    rng: np.random.Generator,
    spots: Sequence[tuple[int, int]] | None = None,
    flaws: Imperfections | None = None,
) -> Iterator[Truth]:
    """Append one scan, and its entry in the scan list, each time that the next truth is taken."""
    flaws = flaws or Imperfections()
    write_method(folder, instrument, "simulated run", {"LC_mode": 8 if spots else 1})
    name, root = ("ImagingInfo.xml", "ImagingInfo") if spots else ("scan.xml", "scanlist")
    closing = f"</{root}>\n".encode()
    (folder / name).write_bytes(f"<?xml version='1.0'?>\n<{root}>\n".encode() + closing)
    (folder / "ser").write_bytes(b"")
    for scan, ions in enumerate(contents):
        shift_hz = flaws.shift_hz + HZ_PER_ION_LOAD * float(ions.snr.sum())
        transient, truth = record(instrument, ions, rng, replace(flaws, shift_hz=shift_hz))
        with (folder / "ser").open("ab") as file:
            file.write(transient_bytes(instrument, transient))
        spot = "<spotName>R00X{:03}Y{:03}</spotName>".format(*spots[scan]) if spots else ""
        entry = (
            f"<scan><count>{scan + 1}</count><minutes>{SCAN_MINUTES * (scan + 1):.4f}</minutes>"
            f"<tic>{ions.snr.sum():.3E}</tic>{spot}</scan>\n"
        )
        with (folder / name).open("r+b") as file:
            file.seek(-len(closing), 2)
            file.write(entry.encode() + closing)
        yield truth
