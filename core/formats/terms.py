"""What mzML and imzML say of a run and of a scan, in the terms of the PSI-MS vocabulary.

A term is given by its accession, for names change between releases of the vocabulary.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..acquisition import Acquisition


class Term(NamedTuple):
    accession: str
    name: str
    value: object = ""
    unit: "Term | None" = None

    def of(self, value: object) -> "Term":
        return self._replace(value=value)


MZ = Term("MS:1000040", "m/z")
MINUTE = Term("UO:0000031", "minute")
MS1 = Term("MS:1000579", "MS1 spectrum")
MSN = Term("MS:1000580", "MSn spectrum")
MS_LEVEL = Term("MS:1000511", "ms level")
CENTROID = Term("MS:1000127", "centroid spectrum")
PROFILE = Term("MS:1000128", "profile spectrum")
TOTAL_CURRENT = Term("MS:1000285", "total ion current")
START_TIME = Term("MS:1000016", "scan start time", unit=MINUTE)
SOFTWARE = Term("MS:1000799", "custom unreleased software tool", "icrphase")
MODEL = Term("MS:1000122", "Bruker Daltonics instrument model")
SERIAL_NUMBER = Term("MS:1000529", "instrument serial number")
POSITIVE, NEGATIVE = Term("MS:1000130", "positive scan"), Term("MS:1000129", "negative scan")
TITLE = Term("MS:1000796", "spectrum title")
CHARGE = Term("MS:1000041", "charge state")
ION_SOURCE = Term("MS:1000008", "ionization type")  # the method's code for it is not known
ANALYZER = Term("MS:1000079", "fourier transform ion cyclotron resonance")
DETECTOR = Term("MS:1000624", "inductive detector")
SELECTED_ION = Term("MS:1000744", "selected ion m/z", unit=MZ)
DISSOCIATION = Term("MS:1000044", "dissociation method")
DISSOCIATIONS = {  # by the method's switch
    "ECD": Term("MS:1000250", "electron capture dissociation"),
    "ETD_OnOffSW": Term("MS:1000598", "electron transfer dissociation"),
    "IRMPD": Term("MS:1000262", "infrared multiphoton dissociation"),
    "SORI": Term("MS:1000282", "sustained off-resonance irradiation"),
}
COLLISION = Term("MS:1000133", "collision-induced dissociation")


@dataclass(frozen=True)
class Scan:
    number: int  # from 1, as in the instrument's scan list
    mz: np.ndarray
    intensity: np.ndarray
    tic: float
    marks: Mapping[str, str]  # what no term can say
    minutes: float = np.nan
    pixel: tuple[int, int] | None = None  # from 1
    title: str = ""
    # As the scan list has them. Where it has none, the method's count.
    ms_level: int = 0
    polarity: int = 0
    precursor_mz: float = np.nan
    charge: int = 0


@dataclass(frozen=True)
class Precursor:
    mz: float
    activation: list[Term]
    charge: int = 0
    width_mz: float | None = None

    @property
    def isolation_window(self) -> list[Term]:
        terms = [Term("MS:1000827", "isolation window target m/z", self.mz, MZ)]
        if self.width_mz:
            terms.append(Term("MS:1000828", "isolation window lower offset", self.width_mz / 2, MZ))
            terms.append(Term("MS:1000829", "isolation window upper offset", self.width_mz / 2, MZ))
        return terms


@dataclass(frozen=True)
class Run:
    """What a file says of all its scans: their source, the instrument and the processing."""

    acquisition: Acquisition  # with the calibration that the masses have
    source_name: str  # fid or ser
    location: str  # the URI of its folder
    sha1: str
    profile: bool
    baseline: bool
    recalibrated: bool
    processing: Mapping[str, str] = field(default_factory=dict)
    started: str | None = None  # ISO 8601
    listed_levels: frozenset[int] = frozenset({0})  # that its scans have
    both_polarities: bool = False

    @property
    def shape(self) -> Term:
        return PROFILE if self.profile else CENTROID

    @property
    def content(self) -> list[Term]:
        levels = {n or (2 if self.acquisition.precursor_mz else 1) for n in self.listed_levels}
        return [*[MS1] * (1 in levels), *[MSN] * (max(levels) > 1), self.shape]

    @property
    def source(self) -> list[Term]:
        return [
            Term("MS:1000825", "Bruker FID format"),
            Term("MS:1000776", "scan number only nativeID format"),
            Term("MS:1000569", "SHA-1", self.sha1),
        ]

    @property
    def steps(self) -> list[Term]:
        done = {
            Term("MS:1000544", "Conversion to mzML"): True,
            Term("MS:1000593", "baseline reduction"): self.baseline or not self.profile,
            Term("MS:1000035", "peak picking"): not self.profile,
            Term("MS:1001485", "m/z calibration"): self.recalibrated,
        }
        return [term for term, applies in done.items() if applies]

    @property
    def scan_window(self) -> list[Term]:
        a = self.acquisition
        low, high = a.calibration.mz([a.bandwidth_hz, a.lowest_hz]).round(4).tolist()
        return [
            Term("MS:1000501", "scan window lower limit", low, MZ),
            Term("MS:1000500", "scan window upper limit", high, MZ),
        ]

    @property
    def instrument(self) -> list[Term]:
        serial = "".join(filter(str.isprintable, str(self.acquisition.sequence.get("serial", ""))))
        return [MODEL, SERIAL_NUMBER.of(serial)] if serial else [MODEL]

    def polarity(self, scan: Scan | None = None) -> Term:
        negative = scan.polarity < 0 if scan and scan.polarity else self.acquisition.negative
        return NEGATIVE if negative else POSITIVE

    def level(self, scan: Scan) -> int:
        return scan.ms_level or (2 if self.acquisition.precursor_mz else 1)

    def precursor(self, scan: Scan) -> Precursor | None:
        """The log's, if that gives the scan's level. The log's code for activation is not known."""
        if scan.ms_level:
            known = scan.precursor_mz > 0
            return Precursor(scan.precursor_mz, [DISSOCIATION], scan.charge) if known else None
        if not (mz := self.acquisition.precursor_mz):
            return None
        # The collision cell is also switched on just to pass ions to another method.
        switches = self.acquisition.parameters
        named = [term for name, term in DISSOCIATIONS.items() if switches.get(name) == "1"]
        activation = named or [COLLISION if switches.get("Q1CID") == "1" else DISSOCIATION]
        return Precursor(mz, activation, width_mz=self.acquisition.isolation_width_mz)

    def about(self, scan: Scan) -> list[Term]:
        level = self.level(scan)
        terms = [MSN if level > 1 else MS1, MS_LEVEL.of(level), TOTAL_CURRENT.of(scan.tic)]
        return [*terms, TITLE.of(scan.title)] if scan.title else terms


def marks(status: str, fom: float | None) -> dict[str, str]:
    """The user parameters that give a scan's mode and its figure of merit."""
    found = {"icrphase mode": status}
    if fom is not None and np.isfinite(fom):
        found["icrphase figure of merit"] = f"{fom:.4f}"
    return found


def start_time(scan: Scan) -> list[Term]:
    return [START_TIME.of(scan.minutes)] if np.isfinite(scan.minutes) else []
