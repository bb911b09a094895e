"""The recipe for one transient."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.numerics.threads import HelperThreads
from ...core.pipeline import calibrate, process_transient
from ...core.transient.interference import NO_INTERFERENCE, Interference
from ..output.dataset import write_lists, write_points, write_transient
from ..output.describe import describe_decision, describe_spectrum, with_brief_decay
from ..output.describe_masses import with_calibration
from ..output.sizes import lists_bytes, points_bytes, spectrum_bytes
from .contents import file_sha1
from .exported import write_exports
from .order import Order, Product


def make_single(order: Order) -> Product:
    return make_output(order, order.source.read())


def make_output(
    order: Order,
    transient: np.ndarray,
    clipped: bool = False,
    removed: Interference = NO_INTERFERENCE,
) -> Product:
    acquisition, settings = order.source.acquisition, order.settings
    order.disk.require(spectrum_bytes(acquisition, settings))
    with HelperThreads(2) as writers:  # they mostly wait for the disk
        copied = writers.start(partial(write_transient, order.folder, transient, acquisition))
        late: list[Callable[[], Any]] = []

        def take(values: np.ndarray, absorption: bool) -> None:
            """From here on, the pipeline leaves the second core free."""
            order.disk.require(points_bytes(acquisition, settings))
            late.append(writers.start(partial(write_points, order.folder, values, absorption)))
            late.append(writers.start(partial(_sha1, order, transient)))

        spectrum, decision = process_transient(
            transient, acquisition, settings, order.candidates, take, clipped, removed
        )
        spectrum, scaled, masses = calibrate(spectrum, acquisition, settings, order.calibrants)
        order.disk.require(lists_bytes(acquisition, settings, spectrum.peaks.size))
        overview = write_lists(order.folder, spectrum, acquisition, masses, copied())
        _, sha1 = (result() for result in late)
    findings = describe_spectrum(describe_decision(decision, acquisition), spectrum, acquisition)
    findings = with_calibration(replace(findings, sha1=sha1), masses, order.calibrants)
    findings = with_brief_decay(findings, transient)
    write_exports(order, findings, spectrum, scaled, settings.export)
    return Product(findings, overview)


def _sha1(order: Order, transient: np.ndarray) -> str:
    """Of the source's file, which need not be read again if the transient is all of it."""
    source = order.source
    if transient.dtype.kind == "f" or source.spare_bytes or source.acquisition.big_endian:
        return file_sha1(source.transient)
    return hashlib.sha1(transient.data).hexdigest()
