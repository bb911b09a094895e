"""Spectra whose true masses are known, and lists that do or do not belong to them."""

import csv
from dataclasses import dataclass, replace

import numpy as np

import icrphase
from icrphase.core.acquisition import Acquisition, Calibration
from icrphase.core.masses.lists import CalibrantList, Row
from icrphase.core.masses.recalibrate import recalibrate, rms
from icrphase.core.simulate import series
from icrphase.core.simulate.instrument import Instrument
from icrphase.core.simulate.samples import Ions, mixture
from icrphase.core.simulate.signal import Imperfections, record
from icrphase.core.spectrum.table import PEAK
from tests.cases import make, scattered, true_function
from tests.measures import TWELVE_TESLA

# Stated again, so that the built-in lists are not compared with themselves.
H, OXYGEN, ELECTRON, CARBON_13 = 1.00782503207, 15.99491461956, 0.00054857991, 1.00335483
LAW = Calibration(1.8427e8, 10.0)
SH4_FOR_C3 = 0.003371
PEAK_LISTS = {
    "off": ("ESI_NEG_SRFA_UnCal_Unassign.csv", ",", "Peak Height"),
    "calibrated": ("ESFA_15T_3sFID_calibrated.txt", "\t", "I"),
}


def organic_matter(rng, count=2000, negative=True, centre=430, width=110):
    """CHO ions about the middle of the van Krevelen plot, and the 13C peaks of the taller ones."""
    c, h, o = np.meshgrid(np.arange(8, 45), np.arange(6, 70, 2), np.arange(2, 24))
    mz = 12 * c + H * h + OXYGEN * o + (ELECTRON - H if negative else H - ELECTRON)
    spread = ((h / c - 1.15) / 0.27) ** 2 + ((o / c - 0.48) / 0.15) ** 2
    height = np.exp(-(spread + ((mz - centre) / width) ** 2) / 2 + rng.normal(0, 0.3, mz.shape))
    height[(mz < 205) | (h > 2 * c)] = 0
    best = np.argsort(-height, axis=None)[: count * 3 // 4]
    mz, snr, c = mz.ravel()[best], 600 * height.ravel()[best] + 10, c.ravel()[best]
    heavy = slice(count // 4)
    return Ions(mz, snr) + Ions(mz[heavy] + CARBON_13, 0.011 * (c * snr)[heavy])


def listed(mz, sign=0, name="list"):
    return CalibrantList.of(name, [Row("", float(x), sign) for x in mz])


@dataclass(frozen=True)
class PeakCase:
    """A peak list, made directly: `error_ppm` is each ion's error before its noise."""

    true_mz: np.ndarray
    peaks: np.ndarray
    negative: bool = False

    @classmethod
    def of(cls, ions, error_ppm, rng, negative=False, power=4e5, scatter_ppm=0.03):
        order = np.argsort(ions.mz)
        peaks = np.zeros(order.size, PEAK)
        peaks["intensity"] = peaks["snr"] = ions.snr
        peaks["resolving_power"] = power * 400 / ions.mz
        sigma = np.hypot(0.5e6 / (peaks["resolving_power"] * ions.snr), scatter_ppm)
        peaks["mz"] = ions.mz * (1 + 1e-6 * (error_ppm + rng.normal(0, sigma)))
        peaks["frequency_hz"] = LAW.frequency_hz(peaks["mz"])
        return cls(ions.mz, peaks, negative)

    def recalibrate(self, *lists, reach_ppm=30):
        """Return what was found, and the RMS error of all ions before and after."""
        acquisition = Acquisition(1.5e6, 1 << 22, LAW, negative=self.negative)
        found = recalibrate(self.peaks, acquisition, lists, reach_ppm)
        hz, height = self.peaks["frequency_hz"], self.peaks["intensity"]
        after = found.scale.peak_mz(hz, height) if found.scale else self.peaks["mz"]
        return found, *(1e6 * rms(mz / self.true_mz - 1) for mz in (self.peaks["mz"], after))

    def errors_ppm(self, found):
        """The size of each ion's error on the scale that was found."""
        mz = found.scale.peak_mz(self.peaks["frequency_hz"], self.peaks["intensity"])
        return 1e6 * abs(mz / self.true_mz - 1)


def unrelated(rng, count):
    return Ions(rng.uniform(200, 1200, count), np.exp(rng.uniform(2, 7, count)))


def law_error(rng, mz, size_ppm):
    """Some mixture of a frequency shift and an error of the scale."""
    share = rng.choice([0, 1, rng.random()])
    return rng.choice([-1, 1]) * size_ppm * (share + (1 - share) * mz / 500)


WRONG = ("wrong list", "wrong polarity", "chance matches", "far off", "other class")
BUILT_IN = ("cho", "natfa", "naformate", "arginine", "csi", "tunemix", "matrix", "background")


def wrong_case(seed):
    """Return the kind, a spectrum, and a list that must not make it worse."""
    rng, kind = np.random.default_rng(seed), WRONG[seed % len(WRONG)]
    negative, size = bool(rng.integers(2)), rng.uniform(0.3, 8)
    organic = kind in ("wrong polarity", "other class") or rng.random() < 0.5
    shape = {"centre": rng.uniform(350, 550), "width": rng.uniform(60, 140)}
    count = int(np.exp(rng.uniform(np.log(20), np.log(5000))))
    ions = (
        organic_matter(rng, max(count, 300), negative, **shape)
        if organic
        else unrelated(rng, count)
    )
    some = rng.choice(ions.mz[: max(ions.mz.size // 2, 1)], rng.choice([5, 20, 60, 300]))
    given = "cho" if organic and rng.random() < 0.5 else listed(some)
    if kind == "wrong list":
        other = unrelated(rng, rng.choice([1, 3, 10, 100, 2000])).mz
        given = listed(other) if rng.random() < 0.5 else str(rng.choice(BUILT_IN[organic:]))
        if given == "background" and organic:  # its fatty acids are CHO ions
            given = "csi"
        if not organic and rng.random() < 0.5:  # a crude oil, and a list for organic matter
            ions = mixture(rng, max(count, 300), 200, 900)
            given = "cho" if rng.random() < 0.5 else listed(organic_matter(rng, 400).mz[:300])
    elif kind == "wrong polarity":
        if given == "cho":  # the method is wrong about it
            negative = not negative
        else:
            sign = 1 if negative else -1
            given = listed(some + sign * 2 * (H - ELECTRON), rng.choice([0, sign]))
    elif kind == "chance matches":
        near = rng.choice(ions.mz, rng.integers(1, 6), replace=False)
        near = near * (1 + 1e-6 * rng.uniform(-30, 30, near.size))
        given = listed(np.r_[near, unrelated(rng, rng.integers(8, 60)).mz])
    elif kind == "far off":
        size = rng.uniform(100, 900)
    else:
        ions = Ions(ions.mz + rng.choice([SH4_FOR_C3, -0.002405, -0.00447, 0.012576]), ions.snr)
    scatter = rng.choice([0.03, 0.1, 0.3])
    case = PeakCase.of(ions, law_error(rng, ions.mz, size), rng, negative, scatter_ppm=scatter)
    return kind, case, given


def right_case(seed):
    """Return the kind, a spectrum, and a list of which some ions are in it."""
    rng = np.random.default_rng(seed)
    kind = ("lock mass", "3 to 10", "dozens", "cho")[seed % 4]
    ions = unrelated(rng, rng.choice([30, 100, 300, 2000]))
    ions = organic_matter(rng, rng.choice([300, 3000])) if kind == "cho" else ions
    tall = ions.mz[np.argsort(-ions.snr)]
    given = {
        "lock mass": lambda: listed(rng.choice(tall[:10], 1)),
        "3 to 10": lambda: listed(rng.choice(tall[:30], rng.integers(3, 11), replace=False)),
        "dozens": lambda: listed(
            np.r_[rng.choice(tall, 25, replace=False), unrelated(rng, 200).mz]
        ),
        "cho": lambda: "cho",
    }[kind]()
    size = rng.uniform(1, 12)
    error = size * ions.mz / 500 if kind == "lock mass" else law_error(rng, ions.mz, size)
    return kind, PeakCase.of(ions, error, rng, kind == "cho", scatter_ppm=0.1), given


def errors_ppm(peaks, true_mz, within_ppm=3.0, least_snr=0):
    """Of the closest ion to each true mass, where there is one."""
    mz = np.sort(peaks["mz"][(peaks["flag"] == "") & (peaks["snr"] > least_snr)])
    closest = mz[np.searchsorted((mz[1:] + mz[:-1]) / 2, true_mz)]
    errors = 1e6 * (closest / true_mz - 1)
    return errors[abs(errors) < within_ppm]


def best_95(errors):
    return rms(np.sort(abs(errors))[: int(0.95 * errors.size)])


def through_a_transient(instrument, ions, calibrants, seed=0, negative=True, **flaws):
    case = make(instrument, ions, seed, **flaws)
    return icrphase.process_samples(
        case.transient,
        instrument.bandwidth_hz,
        (instrument.ml1, instrument.ml2),
        window="auto",
        phase=true_function(instrument).coefficients,
        negative=negative,
        calibrants=calibrants,
    )


def with_abundance(instrument=TWELVE_TESLA, count=3000, seed=0):
    """3 ppm off, with a wave along m/z and a shift by height. Every second ion is a calibrant.

    Return the result, and the errors of the other ions before and after.
    """
    rng = np.random.default_rng(seed)
    ions = organic_matter(rng, count)
    error = 3 + 0.1 * np.sin(ions.mz / 40) + 0.4 * ions.snr / ions.snr.max()
    moved = Ions(ions.mz * (1 + 1e-6 * error), ions.snr)
    spectrum = through_a_transient(instrument, moved, ions.mz[::2], seed)
    return spectrum.result, error[1::2], errors_ppm(spectrum.peaks, ions.mz[1::2])


def real_peak_list(data, which):
    name, delimiter, height = PEAK_LISTS[which]
    with (data / "peak-lists" / name).open() as file:
        rows = list(csv.DictReader(file, delimiter=delimiter))
    mz, height = (np.array([float(row[column]) for row in rows]) for column in ("m/z", height))
    return Ions(mz, 12 * height / np.quantile(height, 0.02))


def from_a_peak_list(data, which, calibrants, samples=1 << 22):
    """Return the result, and the errors of the tall CHO ions before and after."""
    ions = real_peak_list(data, which)
    spectrum = through_a_transient(replace(TWELVE_TESLA, samples=samples), ions, calibrants)
    true = organic_matter(np.random.default_rng(0), 1200).mz[:900]
    before = spectrum.peaks.copy()
    before["mz"] = before["instrument_mz"]
    reach = 9.0 if which == "off" else 1.0
    return spectrum.result, errors_ppm(before, true, reach), errors_ppm(spectrum.peaks, true, reach)


def loaded_image(folder, side=5, calibrated_share=1.0, samples=1 << 17, seed=0):
    """An image whose ion load varies tenfold, and moves its peaks by up to 6 Hz.

    Return the calibrants, which only a share of the pixels have, and the other ions.
    """
    instrument, rng = Instrument(samples=samples), np.random.default_rng(seed)
    every = scattered(instrument, 24, seed)
    every = Ions(every.mz, np.full(24, 1500.0))
    standards, others = np.arange(24) % 4 == 0, np.arange(24) % 4 > 0
    loads = rng.permutation(np.geomspace(0.1, 1, side**2))
    present = rng.permutation(side**2) < calibrated_share * side**2
    blank = [Ions(np.zeros(0), np.zeros(0))] * side**2
    list(series.write_scans(folder, instrument, blank, rng, series.raster(side)))
    with (folder / "ser").open("wb") as file:
        for load, calibrated in zip(loads, present, strict=True):
            here = others | (standards & calibrated)
            ions = Ions(every.mz[here] * (1 + 2e-6), every.snr[here] * load)
            file.write(
                record(instrument, ions, rng, Imperfections(lowered_hz=6 * load))[0].tobytes()
            )
    return every.mz[standards], every.mz[others]


def image_errors_ppm(path, true_mz):
    """By pyimzML: a row for each pixel, a column for each ion."""
    from pyimzml.ImzMLParser import ImzMLParser

    with ImzMLParser(str(path)) as image:
        lists = [image.getspectrum(n)[0] for n in range(len(image.coordinates))]
    return np.array(
        [1e6 * (mz[abs(mz - true_mz[:, None]).argmin(1)] / true_mz - 1) for mz in lists]
    )
