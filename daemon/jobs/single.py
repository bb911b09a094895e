"""The recipe for one transient."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...core.pipeline import process_transient
from ..output.dataset import write_spectrum, write_transient
from ..output.describe import describe_decision, describe_spectrum
from .order import Order, Product


def make_single(order: Order) -> Product:
    return make_spectrum(order, order.source.read())


def make_spectrum(order: Order, transient: np.ndarray) -> Product:
    acquisition, settings = order.source.acquisition, order.settings
    with ThreadPoolExecutor(1) as aside:
        copied = aside.submit(write_transient, order.folder, transient, acquisition)
        spectrum, decision = process_transient(transient, acquisition, settings, order.candidates)
        overview = write_spectrum(order.folder, spectrum, acquisition)
        copied.result()
    verdict = describe_decision(decision, acquisition)
    return Product(describe_spectrum(verdict, spectrum, acquisition), overview)
