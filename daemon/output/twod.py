"""The output of a 2D run: `spectrum2d.h5`, its peak list, and the mean fragment spectrum."""

import errno
import shutil

from ...core import VERSION
from ...core.errors import import_extra
from ...core.pipeline import render
from ...core.tasks import Runner
from ...core.twod.parameters import find_parameters
from ...core.twod.reader import FILE_NAME
from ...core.twod.transform import Recipe, write_spectrum
from .order import Order, Product
from .record import describe_decision, describe_spectrum
from .single import write_mean
from .tables import PEAKS_2D, write_peaks_2d


def make_2d(order: Order, run: Runner) -> Product:
    import_extra("h5py", "2d")
    source, settings = order.source, order.settings
    acquisition, encoding = source.acquisition, source.acquisition.encoding
    assert encoding
    found = find_parameters(source, settings, order.candidates, run)
    horizontal, vertical = found.horizontal.function, found.vertical
    phases = (horizontal, vertical) if horizontal and vertical and not found.reason else None
    recipe = Recipe(source, settings, found.modulation, phases, order.folder)
    needed = 4 * recipe.width * (recipe.height + source.scans * (1 if phases else 2))
    if shutil.disk_usage(order.folder).free < needed:
        raise OSError(errno.ENOSPC, f"the 2D spectrum needs {needed >> 20} MB", str(order.target))
    status = "absorption" if phases else "magnitude"
    labels = {"status": status, "window": settings.window_2d, "icrphase": VERSION, "version": 1}
    peaks = write_spectrum(order.folder / FILE_NAME, recipe, labels, run)
    write_peaks_2d(order.folder / PEAKS_2D, peaks)
    function = horizontal if phases else None
    mean = render(found.mean_transient, found.mean, function, acquisition, settings)
    overview = write_mean(order, mean, found.mean_transient, function)

    fields = describe_decision(found.horizontal, acquisition) | describe_spectrum(mean, settings)
    fields["phase"]["predicted"] = False
    if not phases:
        fields["phase"] |= {"origin": None, "coefficients": None, "confirmed": False}
    if source.scans < encoding.increments:
        fields["notes"].append(
            f"The run was stopped early: {source.scans} of {encoding.increments} rows."
        )
    evidence, modulation = found.vertical_evidence, found.modulation
    given = [
        name
        for name in ("phase", "demodulation_hz", "folds", "vertical_phase")
        if getattr(settings, name) is not None
    ]
    two_d = {
        "window": settings.window_2d,
        "rows": source.scans,
        "rows_planned": encoding.increments,
        "shape": [recipe.height, recipe.width],
        "demodulation_hz": modulation.demodulation_hz,
        "nominal_demodulation_hz": found.nominal_hz,
        "nyquist_hz": modulation.nyquist_hz,
        "folds": modulation.folds,
        "vertical_phase": list(vertical.coefficients) if vertical else None,
        "vertical_fom": evidence.fom,
        "vertical_peaks_used": evidence.peaks,
        "vertical_residual_deg": evidence.residual_deg,
        "vertical_false_alarm": evidence.false_alarm,
        "overridden": given,
        "peaks": peaks.size,
    }
    return Product(fields | {"status": status, "reason": found.reason, "two_d": two_d}, overview)
