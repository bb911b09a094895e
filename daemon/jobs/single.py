"""The recipe for one transient."""

from concurrent.futures import ThreadPoolExecutor

from ...core.pipeline import process_transient
from ..output.dataset import write_spectrum, write_transient
from ..output.describe import describe_decision, describe_spectrum
from .order import Order, Product


def make_single(order: Order) -> Product:
    acquisition, settings, transient = order.source.acquisition, order.settings, order.source.read()
    with ThreadPoolExecutor(1) as aside:
        copied = aside.submit(write_transient, order.folder, transient, acquisition)
        spectrum, decision = process_transient(transient, acquisition, settings, order.candidates)
        overview = write_spectrum(order.folder, spectrum, acquisition)
        copied.result()
    verdict = describe_decision(decision, acquisition)
    return Product(describe_spectrum(verdict, spectrum, settings), overview)
