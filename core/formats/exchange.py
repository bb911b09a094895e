"""Series in the open formats: indexed mzML through psims, and imzML through pyimzML."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import VERSION
from ..acquisition import Acquisition
from ..errors import import_extra


@dataclass(frozen=True)
class Scan:
    number: int  # from 1, as in the instrument's scan list
    listed: np.void  # its row of the scan list
    record: np.void  # of scans.RECORD
    mz: np.ndarray
    intensity: np.ndarray

    @property
    def marks(self) -> dict[str, str]:
        marks = {"icrphase mode": "absorption" if self.record["absorption"] else "magnitude"}
        if np.isfinite(self.record["fom"]):
            marks["icrphase figure of merit"] = f"{self.record['fom']:.4f}"
        return marks


def require_writers(imaging: bool) -> None:
    import_extra("pyimzml" if imaging else "psims", "series")


def write_mzml(
    path: Path,
    scans: Iterable[Scan],
    count: int,
    acquisition: Acquisition,
    source: Path,
    processing: Mapping[str, Any],
    profile: bool,
) -> None:
    vocabularies = import_extra("psims.controlled_vocabulary.controlled_vocabulary", "series")
    writers = import_extra("psims.mzml.writer", "series")
    offline = vocabularies.OBOCache(enabled=False, use_remote=False)
    shape = "profile spectrum" if profile else "centroid spectrum"
    with (
        path.open("wb") as file,
        writers.MzMLWriter(file, close=False, vocabulary_resolver=offline) as out,
    ):
        out.controlled_vocabularies()
        origin = {
            "id": "source",
            "name": "ser",
            "location": Path(str(source).removeprefix("\\\\?\\")).absolute().as_uri(),
            "params": ["Bruker FID format", "scan number only nativeID format"],
        }
        content = "MSn spectrum" if acquisition.precursor_mz else "MS1 spectrum"
        out.file_description([content, shape], [origin])
        tool = {"name": "custom unreleased software tool", "value": "icrphase"}
        out.software_list([{"id": "icrphase", "version": VERSION, "params": [tool]}])
        parts = [
            out.Source(1, ["ionization type"]),
            out.Analyzer(2, ["fourier transform ion cyclotron resonance mass spectrometer"]),
            out.Detector(3, ["inductive detector"]),
        ]
        model = ["Bruker Daltonics instrument model"]
        out.instrument_configuration_list([out.InstrumentConfiguration("IC", parts, model)])
        steps: list[Any] = ["Conversion to mzML"] + ["peak picking"] * (not profile)
        steps += ["baseline correction"] * bool(processing["baseline"] or not profile)
        steps += [_user_param(f"icrphase {k}", str(v)) for k, v in processing.items()]
        method = out.ProcessingMethod(order=0, software_reference="icrphase", params=steps)
        out.data_processing_list([out.DataProcessing([method], id="DP")])
        with out.run(id="run", instrument_configuration="IC"), out.spectrum_list(count=count):
            for scan in scans:
                _write_scan(out, scan, acquisition, profile)


def _user_param(name: str, value: str) -> Any:
    return import_extra("psims.xml", "series").UserParam(name=name, value=value)


def _write_scan(out: Any, scan: Scan, acquisition: Acquisition, profile: bool) -> None:
    level = int(scan.listed["ms_level"]) or (2 if acquisition.precursor_mz else 1)
    minutes = float(scan.listed["minutes"])
    params = [
        "MSn spectrum" if level > 1 else "MS1 spectrum",
        {"ms level": level},
        {"total ion current": float(scan.record["tic"])},
        *(_user_param(name, value) for name, value in scan.marks.items()),
    ]
    precursor = None
    if level > 1 and acquisition.precursor_mz:
        precursor = {"mz": acquisition.precursor_mz, "activation": ["dissociation method"]}
    out.write_spectrum(
        scan.mz,
        scan.intensity,
        id=f"scan={scan.number}",
        polarity="negative scan" if acquisition.negative else "positive scan",
        centroided=not profile,
        scan_start_time=minutes if np.isfinite(minutes) else None,
        params=params,
        precursor_information=precursor,
        encoding={"m/z array": np.float64, "intensity array": np.float32},
    )


def write_imzml(
    path: Path,
    scans: Iterable[Scan],
    acquisition: Acquisition,
    origin: tuple[int, int],
    profile: bool,
) -> None:
    """`origin` is the spot that becomes pixel (1, 1). Scans with no spot are left out."""
    writers = import_extra("pyimzml.ImzMLWriter", "series")
    # The writer puts its file's name into the XML unescaped, so it gets a plain one.
    plain = path.with_name("image.imzML")
    with writers.ImzMLWriter(
        str(plain),
        mode="continuous" if profile else "processed",
        spec_type="profile" if profile else "centroid",
        polarity="negative" if acquisition.negative else "positive",
    ) as out:
        out.run_id = "run"
        for scan in scans:
            if scan.listed["x"] < 0:
                continue
            mz, intensity = scan.mz, scan.intensity
            if not mz.size:  # the writer cannot take an empty spectrum
                mz, intensity = acquisition.calibration.mz([acquisition.bandwidth_hz]), np.zeros(1)
            pixel = int(scan.listed["x"]) - origin[0] + 1, int(scan.listed["y"]) - origin[1] + 1, 1
            marks = [{"name": name, "value": value} for name, value in scan.marks.items()]
            out.addSpectrum(mz, intensity, pixel, userParams=marks)
    plain.with_suffix(".ibd").replace(path.with_suffix(".ibd"))
    plain.replace(path)
