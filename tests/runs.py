"""Simulated series and 2D runs, and what independent readers find in their outputs."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from icrphase.core.simulate import series, twod
from icrphase.core.simulate.folder import transient_bytes, write_method
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.simulate.signal import Imperfections, record
from tests.cases import scattered

LC = Instrument(samples=1 << 18)
TWO_D = replace(twod.PAPER, samples=1 << 16)


def six_ions(instrument, scans=30, blank=3, seed=0):
    return [scattered(instrument, 6 * (n >= blank), 1000 * seed + n) for n in range(scans)]


def lc_scans(folder, contents, instrument=LC, seed=0):
    """A generator: each step writes one scan."""
    return series.write_scans(folder, instrument, contents, np.random.default_rng(seed))


def write_ser(folder, scans, **method):
    """A run with no scan list, from each scan's instrument and ions. The method is the first's."""
    write_method(folder, scans[0][0], "run", method)
    rng, truths = np.random.default_rng(0), []
    with (folder / "ser").open("wb") as file:
        for instrument, ions in scans:
            transient, truth = record(instrument, ions, rng, Imperfections())
            file.write(transient_bytes(instrument, transient))
            truths.append(truth)
    return truths


def read_mzml(path):
    from psims.controlled_vocabulary.controlled_vocabulary import OBOCache
    from pyteomics import mzml

    offline = OBOCache(enabled=False, use_remote=False).load(
        "http://purl.obolibrary.org/obo/ms/psi-ms.obo"
    )
    with mzml.PreIndexedMzML(str(path), cv=offline) as reader:
        return list(reader)


def share_found(spectra, truths, ppm=2.0):
    hits = [
        abs(spectrum["m/z array"] / mz - 1).min(initial=1) < ppm * 1e-6
        for spectrum, truth in zip(spectra, truths, strict=True)
        for mz in truth.mz
    ]
    return float(np.mean(hits))


def experiment_2d(kind, seed=0, **settings):
    rng = np.random.default_rng(seed)
    if kind == "broadband":
        wide = {"increment_s": 2e-6, "isolated_mz": None, "pulse_s": 37e-6}
        return twod.experiment(rng, rng.uniform(380, 900, 8), **wide | settings)
    if kind == "four precursors":
        return twod.experiment(
            rng, np.array(twod.HISTONE_MZ), precursor_snr=0, harmonic=0, **settings
        )
    return twod.experiment(rng, np.add.outer(twod.HISTONE_MZ, [0, 0.5]).ravel(), **settings)


def write_2d(folder, run, instrument=TWO_D, rows=None):
    for row in twod.write_rows(folder, instrument, run, np.random.default_rng(1)):
        if row + 1 == rows:
            break


def read_2d(output):
    with h5py.File(Path(output, "spectrum2d.h5")) as file:
        return file["spectrum"][:], file["precursor_mz"][:], file["fragment_mz"][:]


def places(data, precursor_mz, fragment_mz):
    _, rows, columns = data
    return abs(rows - precursor_mz[:, None]).argmin(axis=1), abs(
        columns - fragment_mz[:, None]
    ).argmin(axis=1)


def signs_at(data, precursor_mz, fragment_mz):
    """+1 or −1 where a peak of that sign stands within one point of the place, else 0."""
    spectrum, signs = data[0], []
    noise = np.median(abs(spectrum[:, ::17])) / 0.6745
    for row, column in zip(*places(data, precursor_mz, fragment_mz), strict=True):
        patch = spectrum[row - 3 : row + 4, column - 3 : column + 4]
        at = np.unravel_index(abs(patch).argmax(), patch.shape)
        centred = max(abs(at[0] - 3), abs(at[1] - 3)) <= 1 and abs(patch[at]) > 4 * noise
        signs.append(np.sign(patch[at]) * centred)
    return np.array(signs)


def odd_harmonics(data, run, instrument=TWO_D):
    """The signed heights of the second harmonics that are folded an odd number of times."""
    nyquist, generator = 0.5 / run.increment_s, instrument.sweep_low_hz + run.generator_offset_hz
    twice = 2 * twod.modulation_hz(instrument, run)[run.parent] / nyquist
    odd = (twice // 1 % 2 == 1) & (twice % 1 > 0.02) & (twice % 1 < 0.98)
    odd &= abs(1 - twice % 1 - twice / 2 % 1) > 6 / run.rows  # clear of the fragment's own peak
    apparent_hz = generator + nyquist * (14 + 1 - twice[odd] % 1)
    rows, columns = places(
        data, instrument.ml1 / (apparent_hz + instrument.ml2), run.fragment_mz[odd]
    )
    near = data[0][rows[:, None] + np.arange(-2, 3), columns[:, None]]
    return near[np.arange(rows.size), abs(near).argmax(axis=1)]
