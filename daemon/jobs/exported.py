"""The files that `--export` adds to an output."""

from collections.abc import Iterable
from dataclasses import replace

from ...core.acquisition import Acquisition
from ...core.formats.terms import Run
from ...core.spectrum.make import Spectrum
from ..output.describe import Findings
from ..output.exports import SUFFIXES, describe_run, export
from ..output.vitals import acquired
from .order import Order


def run_of(order: Order, findings: Findings, scaled: Acquisition) -> Run:
    return describe_run(
        replace(order.source, acquisition=scaled),
        findings.sha1,
        replace(order.settings, window=findings.window),
        findings.verdict.phase,
        findings.calibration,
        acquired(order.source.folder),
    )


def write_exports(
    order: Order, findings: Findings, spectrum: Spectrum, scaled: Acquisition, forms: Iterable[str]
) -> None:
    for form in (form for form in forms if form in SUFFIXES):
        with order.disk.create(order.file(SUFFIXES[form])) as file:
            run = run_of(order, findings, scaled)
            export(file, form, run, findings.verdict.phase, spectrum.values, spectrum.peaks)
