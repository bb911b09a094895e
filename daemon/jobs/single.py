"""The recipe for one transient."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ...core.pipeline import calibrate, process_transient
from ..output.dataset import write_lists, write_points, write_transient
from ..output.describe import describe_decision, describe_spectrum
from ..output.describe_masses import with_calibration
from .contents import file_sha1
from .exported import write_exports
from .order import Order, Product


def make_single(order: Order) -> Product:
    return make_spectrum(order, order.source.read())


def make_spectrum(order: Order, transient: np.ndarray) -> Product:
    acquisition, settings = order.source.acquisition, order.settings
    with ThreadPoolExecutor(1) as aside:
        copied = aside.submit(write_transient, order.folder, transient, acquisition)
        hashed = aside.submit(_sha1, order, transient)
        written = []

        def take(values: np.ndarray, absorption: bool) -> None:
            written.append(aside.submit(write_points, order.folder, values, absorption))

        spectrum, decision = process_transient(
            transient, acquisition, settings, order.candidates, take
        )
        spectrum, scaled, masses = calibrate(spectrum, acquisition, settings, order.calibrants)
        overview = write_lists(order.folder, spectrum, acquisition, masses, copied.result())
        written.pop().result()
    findings = describe_spectrum(describe_decision(decision, acquisition), spectrum, acquisition)
    findings = with_calibration(replace(findings, sha1=hashed.result()), masses, order.calibrants)
    write_exports(order, findings, spectrum, scaled, settings.export)
    return Product(findings, overview)


def _sha1(order: Order, transient: np.ndarray) -> str:
    """Of the source's file, which need not be read again if the transient is all of it."""
    source = order.source
    if transient.dtype.kind == "f" or source.spare_bytes or source.acquisition.big_endian:
        return file_sha1(source.transient)
    return hashlib.sha1(transient.data).hexdigest()
