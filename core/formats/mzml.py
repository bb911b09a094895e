"""Indexed mzML, through psims."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import IO, Any

import numpy as np

from .. import VERSION
from ..errors import import_extra
from . import terms
from .terms import Run, Scan, Term


def require_writer() -> None:
    """Fail before any work is done if psims, of the extra `series`, is not installed."""
    import_extra("psims", "series")


def write_mzml(file: IO[bytes], run: Run, scans: Iterable[Scan], count: int) -> None:
    """Write `count` scans as indexed mzML, one at a time. The file is left open."""
    writers = import_extra("psims.mzml.writer", "series")
    with writers.MzMLWriter(file, close=False, vocabulary_resolver=_vocabularies()) as out:
        out.controlled_vocabularies()
        # PSI-MS repeats the units that it uses, and psims names the first vocabulary with a term.
        known = out.context.vocabularies
        out.context.vocabularies = type(known)(sorted(known, key=lambda cv: cv.id != "UO"))
        origin = {"id": "source", "name": run.source_name, "location": run.location}
        out.file_description(_params(run.content), [origin | {"params": _params(run.source)}])
        tool = {"id": "icrphase", "version": VERSION, "params": _params([terms.SOFTWARE])}
        out.software_list([tool])
        parts = [
            out.Source(1, _params([terms.ION_SOURCE])),
            out.Analyzer(2, _params([terms.ANALYZER])),
            out.Detector(3, _params([terms.DETECTOR])),
        ]
        instrument = out.InstrumentConfiguration("IC", parts, _params(run.instrument))
        out.instrument_configuration_list([instrument])
        steps = _params(run.steps, run.processing)
        method = out.ProcessingMethod(order=0, software_reference="icrphase", params=steps)
        out.data_processing_list([out.DataProcessing([method], id="DP")])
        with out.run("run", "IC", "source", run.started):
            with out.spectrum_list(count=count):
                currents = np.array([_write_scan(out, run, scan) for scan in scans]).reshape(-1, 2)
            if len(timed := currents[np.isfinite(currents[:, 0])]):
                with out.chromatogram_list(count=1):
                    kind = _params([Term("MS:1000235", "total ion current chromatogram")])[0]
                    out.write_chromatogram(*timed.T, id="TIC", chromatogram_type=kind, encoding=64)


@cache
def _vocabularies() -> Any:
    """Those that come with psims: the PC is offline."""
    module = import_extra("psims.controlled_vocabulary.controlled_vocabulary", "series")
    return module.OBOCache(enabled=False, use_remote=False)


def _params(known: Iterable[Term], free: Mapping[str, str] | None = None) -> list[Any]:
    xml = import_extra("psims.xml", "series")
    params: list[Any] = [
        {"accession": term.accession, "value": term.value}
        | ({"unit_accession": term.unit.accession} if term.unit else {})
        for term in known
    ]
    return params + [xml.UserParam(name=name, value=value) for name, value in (free or {}).items()]


def _write_scan(out: Any, run: Run, scan: Scan) -> tuple[float, float]:
    precursor = (own := run.precursor(scan)) and {
        "mz": own.mz,
        "charge": own.charge or None,
        "activation": _params(own.activation),
        "isolation_window_args": {"params": _params(own.isolation_window)},
    }
    out.write_spectrum(
        scan.mz,
        scan.intensity,
        id=f"scan={scan.number}",
        polarity=run.polarity(scan).name,
        centroided=not run.profile,
        params=_params(run.about(scan), scan.marks),
        scan_params=_params(terms.start_time(scan)),
        scan_window_list=[tuple(term.value for term in run.scan_window)],
        precursor_information=precursor,
        encoding={"m/z array": np.float64, "intensity array": np.float32},
        # ProteoWizard takes a compressed empty array for a damaged file, and drops the whole run.
        compression="zlib" if scan.mz.size else "none",
    )
    return scan.minutes, scan.tic
