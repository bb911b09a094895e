"""A result's transient at a screen's width, with the decay and the drift that its ions share."""

import numpy as np

from ...core.errors import BadSettings
from ...core.pipeline import correct_transient
from ...core.settings import Settings
from ...core.spectrum.decimate import decimate
from ...core.transient.advice import advice, lasting_share
from ...core.transient.clipping import is_clipped
from ...core.transient.decay import brief_decay
from ...core.transient.envelope import Envelope
from ..output.dataset import Arrays
from ..output.record import Record
from .cache import Cache, transient
from .requests import Transient
from .wire import Fields

CURVE_POINTS = 201  # the curves are smooth, and so many draw them without corners


def time_domain(request: Transient, record: Record, cache: Cache) -> tuple[Fields, Arrays]:
    acquisition = record.acquisition_again()
    samples, duration_s = (
        cache.get(record, "fid", lambda: transient(record)),
        acquisition.duration_s,
    )
    # The record has only the envelope's totals, so its course is measured again.
    as_recorded = Settings(drift_correction=False)
    envelope = cache.get(
        record, "envelope", lambda: correct_transient(samples, acquisition, as_recorded).envelope
    )
    low, high = request.low, duration_s if request.high is None else request.high
    if not low < min(high, duration_s):
        raise BadSettings(f"low must be below high, and below {duration_s:g} s.")
    last_s = duration_s * (1 - 1 / samples.size)
    arrays = decimate(samples, last_s, None, low, min(high, last_s), request.width)
    arrays |= {name: arrays[name].astype(np.float32) for name in ("min", "max")}
    clipped = record.clipped or is_clipped(samples)
    brief = None
    if not (envelope or (record.phase and record.phase.one_protein)):
        brief = brief_decay(samples)
    sentence = advice(envelope, clipped, brief)
    fields = {"duration_s": duration_s, "clipped": clipped, "advice": sentence}
    return fields, arrays | (_curves(envelope, duration_s) if envelope else {})


def _curves(envelope: Envelope, duration_s: float) -> Arrays:
    time = np.linspace(0, 1, CURVE_POINTS)
    drift_hz = np.gradient(envelope.phase(time), time) / (2 * np.pi * duration_s)
    return {
        "time_s": time * duration_s,
        "amplitude": np.exp(-envelope.decay * time),
        "drift_hz": np.where(time <= lasting_share(envelope), drift_hz, np.nan),
    }
