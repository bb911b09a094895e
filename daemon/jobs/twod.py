"""The output of a 2D run: `spectrum2d.h5`, its peak list, and the mean fragment spectrum."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...core import VERSION
from ...core.errors import import_extra
from ...core.masses.recalibrate import Recalibration
from ...core.numerics.tasks import Runner
from ...core.pipeline import make_spectrum
from ...core.transient.interference import Interference
from ...core.twod.parameters import find_parameters
from ...core.twod.reader import FILE_NAME
from ...core.twod.transform import Recipe
from ...core.twod.transform import write_spectrum as write_2d
from ..output.dataset import write_lists, write_points, write_transient
from ..output.describe import describe_decision, describe_spectrum, overruled
from ..output.describe_masses import with_calibration
from ..output.record_series import TwoDFacts
from ..output.sizes import dataset_bytes, spectrum_bytes
from ..output.tables import PEAKS_2D, write_peaks_2d
from .contents import file_sha1
from .exported import write_exports
from .order import Emit, Order, Product


def make_2d(order: Order, run: Runner, emit: Emit) -> Product:
    import_extra("h5py", "2d")
    source, settings = order.source, order.settings
    acquisition, encoding = source.acquisition, source.acquisition.encoding
    assert encoding
    found = find_parameters(source, settings, order.candidates, run)
    horizontal, vertical = found.horizontal.function, found.vertical
    phases = (horizontal, vertical) if horizontal and vertical and not found.reason else None
    recipe = Recipe(source, settings, found.modulation, phases, order.folder)
    needed = 4 * recipe.width * (recipe.height + source.scans * (1 if phases else 2))
    order.disk.require(needed + spectrum_bytes(acquisition, settings))

    def with_room(
        stage: str, work: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> Iterator[Any]:
        """Others write to this disk too, so there must be room for the next task's share."""
        for done, result in enumerate(run(stage, work, tasks), 1):
            order.disk.require(needed // len(tasks) * (done < len(tasks)))
            yield result

    status = "absorption" if phases else "magnitude"
    labels = {"status": status, "window": settings.window_2d, "icrphase": VERSION, "version": 1}
    peaks = write_2d(order.folder / FILE_NAME, recipe, labels, with_room)
    write_peaks_2d(order.folder / PEAKS_2D, peaks)
    function = horizontal if phases else None
    mean = make_spectrum(found.mean, function, settings)
    # The rows are transformed as they were recorded, so they still hold any interference.
    mean = replace(mean, interference=Interference(doubtful=bool(mean.interference)))
    masses = Recalibration(reason="A 2D run is not recalibrated." if order.calibrants else None)
    order.disk.require(dataset_bytes(acquisition, settings))
    exponent = write_transient(order.folder, found.mean.signal.raw, acquisition)
    write_points(order.folder, mean.values, mean.absorption)
    overview = write_lists(order.folder, mean, acquisition, masses, exponent)

    # A stored function got a new constant here, which is no prediction for other conditions.
    stored = found.horizontal.candidate
    decision = replace(found.horizontal, candidate=stored and replace(stored, predicted=False))
    verdict = describe_decision(decision, acquisition)
    verdict = overruled(verdict, found.reason) if found.reason else verdict
    findings = with_calibration(
        describe_spectrum(verdict, mean, acquisition), masses, order.calibrants
    )
    findings = replace(findings, sha1=file_sha1(source.transient, emit))
    write_exports(order, findings, mean, acquisition, settings.export)
    if source.scans < encoding.increments:
        rows = f"{source.scans} of {encoding.increments} rows"
        findings = findings.noting(f"The run was stopped early: {rows}.")
    evidence, modulation = found.vertical_evidence, found.modulation
    given = [
        name
        for name in ("phase", "demodulation_hz", "folds", "vertical_phase")
        if getattr(settings, name) is not None
    ]
    two_d = TwoDFacts(
        window=settings.window_2d,
        rows=source.scans,
        rows_planned=encoding.increments,
        shape=[recipe.height, recipe.width],
        demodulation_hz=modulation.demodulation_hz,
        nominal_demodulation_hz=found.nominal_hz,
        nyquist_hz=modulation.nyquist_hz,
        folds=modulation.folds,
        vertical_phase=list(vertical.coefficients) if vertical else None,
        vertical_fom=evidence.fom,
        vertical_peaks_used=evidence.peaks,
        vertical_residual_deg=evidence.residual_deg,
        vertical_false_alarm=evidence.false_alarm,
        overridden=given,
        peaks=peaks.size,
    )
    return Product(replace(findings, two_d=two_d), overview)
