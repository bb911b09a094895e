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
    ms_level: int = 0  # if the scan list gives one
    pixel: tuple[int, int] | None = None  # from 1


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

    @property
    def shape(self) -> Term:
        return PROFILE if self.profile else CENTROID

    @property
    def polarity(self) -> Term:
        if self.acquisition.negative:
            return Term("MS:1000129", "negative scan")
        return Term("MS:1000130", "positive scan")

    @property
    def content(self) -> list[Term]:
        return [MSN if self.acquisition.precursor_mz else MS1, self.shape]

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
    def isolation_window(self) -> list[Term]:
        terms = [
            Term("MS:1000827", "isolation window target m/z", self.acquisition.precursor_mz, MZ)
        ]
        if width := self.acquisition.isolation_width_mz:
            terms.append(Term("MS:1000828", "isolation window lower offset", width / 2, MZ))
            terms.append(Term("MS:1000829", "isolation window upper offset", width / 2, MZ))
        return terms

    @property
    def activation(self) -> list[Term]:
        """The collision cell is also switched on just to pass ions to another method."""
        switches = self.acquisition.parameters
        named = [term for name, term in DISSOCIATIONS.items() if switches.get(name) == "1"]
        return named or [COLLISION if switches.get("Q1CID") == "1" else DISSOCIATION]

    def level(self, scan: Scan) -> int:
        return scan.ms_level or (2 if self.acquisition.precursor_mz else 1)

    def has_precursor(self, scan: Scan) -> bool:
        return self.level(scan) > 1 and self.acquisition.precursor_mz is not None

    def about(self, scan: Scan) -> list[Term]:
        level = self.level(scan)
        return [MSN if level > 1 else MS1, MS_LEVEL.of(level), TOTAL_CURRENT.of(scan.tic)]


def marks(absorption: bool, fom: float | None) -> dict[str, str]:
    """The user parameters that give a scan's mode and its figure of merit."""
    found = {"icrphase mode": "absorption" if absorption else "magnitude"}
    if fom is not None and np.isfinite(fom):
        found["icrphase figure of merit"] = f"{fom:.4f}"
    return found


def start_time(scan: Scan) -> list[Term]:
    return [START_TIME.of(scan.minutes)] if np.isfinite(scan.minutes) else []
